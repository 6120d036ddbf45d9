"""From samples that do not say where they are, through the draft, to settings that the daemon takes."""

import re
from pathlib import Path

import pytest

from radard.model import SettingsError
from radard.offline.draft_sites import _pattern_of, inbox_of
from radard.offline.init import first_settings, with_grid
from radard.settings.loading import load
from tests.formats.test_lawr import LISTING
from tests.formats.test_wr10x import NAME, sweep_file


def test_the_unknowns_are_left_to_fill_in_and_then_give_the_grid(tmp_path):
    samples = {"Hamburg/2017/07/lawr.txt": LISTING.encode(), "dumps/notes.txt": b"no scan"}
    samples |= {f"Napoli/A00-202006051030/{NAME.format(kind)}": sweep_file() for kind in "UC"}
    for name in ("202402051500_1.5", "202402051500_2.5", "202402051510_1.5"):
        samples[f"dumps/elba_{name}.raw"] = bytes(14_400 * 240)
    for name, content in samples.items():
        (tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "in" / name).write_bytes(content)

    draft, rejected, to_do = first_settings([tmp_path / "in"])
    assert (rejected, "hamburg, napoli, elba" in to_do) == (1, True)
    (file := tmp_path / "radard.toml").write_text(draft)
    sites = [(site.inbox.name, site.pattern, bool(site.raw)) for site in load(file).sites]
    assert sites == [("Hamburg", None, False), ("Napoli", None, False), ("dumps", "elba_{time}_{elevation}.raw", True)]
    with pytest.raises(SettingsError, match=r"sites\[napoli\]: fill in latitude and longitude"):
        with_grid(file, [])

    filled = re.sub("# (latitude|longitude|altitude_m) = ", r"\1 = 43", draft).replace('"radard"', '"mine"  # kept')
    file.write_text(filled := filled.replace("[[sites]]", "# The radars\n[[sites]]", 1))
    file.write_text(text := with_grid(file, []).text)
    grid = load(file).written_grid()
    assert 216_000 <= grid.columns * grid.cell_width_m <= 217_000
    assert (text.partition("[grid]")[0], text.partition("# The radars")[2]) == (
        filled.partition("[grid]")[0],
        filled.partition("# The radars")[2],
    )


@pytest.mark.parametrize(
    ("names", "pattern"),
    [
        (
            ["r1_2024-02-05_15-00_e005_v2.bin.gz", "r1_2024-02-05_15-00_e015_v2.bin"],
            "r1_{time}_e{elevation:0.1}_v2.bin",
        ),
        (["20240205150000.vol", "20240205151000.vol"], "{time}.vol"),
        (["a202402051500_1_7.raw", "a202402051510_2_8.raw"], "a{time}_*_*.raw"),
        (["a202402051500_low.raw", "a202402051500_high.raw"], "a{time}*.raw"),
    ],
)
def test_patterns_guessed_from_names(names, pattern):
    assert _pattern_of(list(map(Path, names))) == pattern


def test_an_inbox_is_above_the_folders_of_days_and_volumes():
    assert inbox_of(Path("/data/radar2/2024/02/05/A00-202402051500/a.z")) == Path("/data/radar2")
