import errno
import gc
import gzip
import itertools
import json
import os
import shutil
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

import radard
from radard.pipeline import product_writer
from radard.pipeline.site_stage import SiteWork
from radard.products.table import PRODUCTS
from radard.quality.work import VolumeWork
from tests.scans import MINUTE, NETWORK, NOON, PLACES, describe, entry, even, pixels, place, value_at, write_odim

PLAIN = NETWORK + "quality.steps = []\n"


def read(manifest):
    return json.loads(manifest.read_text())


def test_no_settings_are_needed(tmp_path):
    for minute in (10, 0):
        for site in ("west", "east"):
            write_odim(tmp_path / f"in/{site}/{minute}.h5", site=site, time=NOON + minute * MINUTE)
    result = radard.process(tmp_path / "in", tmp_path / "out")
    assert [path.parent.name for path in result.manifests] == ["120000", "121000"]
    assert (tmp_path / "out/latest").resolve() == result.manifests[1].parent
    manifest = read(result.manifests[0])
    assert (manifest["time"], manifest["slot"], manifest["revision"]) == ("2024-06-01T12:00:00Z", "10min", 1)
    assert {site["status"] for site in manifest["sites"].values()} == {"ok"}
    listed = {"manifest.json", *(product["path"] for product in manifest["products"])}
    assert {path.name for path in result.manifests[0].parent.iterdir()} == listed


def test_products_are_sent_to_the_disk_at_once_and_leave_the_page_cache_a_slot_later(tmp_path, process, monkeypatch):
    for minute in (0, 5, 10):
        write_odim(tmp_path / f"in/{minute}.h5", time=NOON + minute * MINUTE)
    advised = []
    monkeypatch.setattr(os, "posix_fadvise", lambda file, *advice: advised.append((path_of(file), advice)))
    folders = [path.parent for path in process(PLAIN).manifests]
    assert {path for path, _ in advised} == {path for folder in folders for path in folder.iterdir()}
    assert {advice for _, advice in advised} == {(0, 0, os.POSIX_FADV_DONTNEED)}
    order = [folders.index(path.parent) for path, _ in advised if path.name == "manifest.json"]
    assert order == [0, 0, 1, 1, 2]


def path_of(descriptor):
    return Path(f"/proc/self/fd/{descriptor}").resolve()


def test_a_file_system_that_takes_no_advice_stops_nothing(tmp_path, process, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "posix_fadvise", refuse)
    write_odim(tmp_path / "in/one.h5")
    result = process(PLAIN)
    assert (len(result.manifests), result.failed) == (1, [])


def test_bad_files_are_rejected_with_their_cause_and_stop_nothing(tmp_path, process):
    good = write_odim(tmp_path / "in/good.h5")
    (tmp_path / "in/short.h5").write_bytes(good.read_bytes()[:3000])
    (tmp_path / "in/empty.h5").touch()
    (tmp_path / "in/notes.txt").write_text("hello")
    (tmp_path / "in/.hidden").write_text("hello")
    write_odim(tmp_path / "in/future.h5", time=datetime(2999, 1, 1, tzinfo=UTC))
    write_odim(tmp_path / "in/faulty.h5", site="east", edit=lambda file: describe(file, "how", malfunc="True"))
    result = process(PLAIN)
    causes = {
        "short": "cut short",
        "empty": "empty",
        "notes": "known formats",
        "future": "future",
        "faulty": "malfunction",
    }
    assert {path.stem for path in result.rejected} == causes.keys()
    assert all(causes[path.stem] in reason for path, reason in result.rejected.items())
    assert len(result.manifests) == 1


def test_a_repeat_changes_nothing_and_a_late_file_revises(tmp_path, process):
    first = write_odim(tmp_path / "in/west.h5")
    (manifest,) = process(PLAIN).manifests
    before = manifest.read_bytes()
    (tmp_path / "in/again.h5.gz").write_bytes(gzip.compress(first.read_bytes()))
    process(PLAIN)
    assert manifest.read_bytes() == before
    process(PLAIN, [write_odim(tmp_path / "late/east.h5", site="east")])
    assert (read(manifest)["revision"], list(read(manifest)["sites"])) == (2, ["east", "west"])


def test_other_settings_give_a_revision_that_leaves_no_old_product(tmp_path, process):
    write_odim(tmp_path / "in/west.h5")
    process(PLAIN)
    (manifest,) = process(PLAIN + 'output = {products = ["sri"], scopes = ["composite"], formats = ["odim"]}').manifests
    assert read(manifest)["revision"] == 2
    assert len(list(manifest.parent.iterdir())) == 2


def test_latest_never_moves_backwards(tmp_path, process):
    process(PLAIN, [write_odim(tmp_path / "new.h5")])
    process(PLAIN, [write_odim(tmp_path / "old.h5", time=NOON - 60 * MINUTE)])
    assert (tmp_path / "out/latest").resolve().name == "120000"


def test_files_of_one_sweep_or_one_quantity_make_one_volume(tmp_path, process):
    def only_wmo(file):
        describe(file, "what", source="WMO:01234")

    write_odim(tmp_path / "in/a.h5", {1.5: even(30)}, time=NOON + MINUTE)
    write_odim(tmp_path / "in/b.h5", {0.5: even(20)}, time=NOON + 3 * MINUTE)
    write_odim(tmp_path / "in/c.h5", {0.5: even(50)}, time=NOON + 3 * MINUTE, quantity="TH", edit=only_wmo)
    (manifest,) = process(PLAIN + 'output.products = ["ppi"]').manifests
    assert np.nanmax(pixels(manifest, "ppi", "west"), axis=(1, 2)).tolist() == [20, 30]
    assert list(read(manifest)["sites"]) == ["west"]


@pytest.mark.parametrize(
    ("setting", "slot"), [("", "115500"), (', slot_offset = "10s"', "120000"), (', utc_offset = "1h"', "105500")]
)
def test_a_sites_offsets_decide_its_slot(tmp_path, process, setting, slot):
    write_odim(tmp_path / "in/a.h5", time=NOON - MINUTE / 30)
    assert process(PLAIN + f'sites = [{{id = "west"{setting}}}]').manifests[0].parent.name == slot


def test_settings_win_over_the_file_and_fill_its_gaps(tmp_path, process):
    write_odim(tmp_path / "in/a.h5", {0.5: even(40, gates=10)}, edit=lambda file: file.pop("how"))
    (bare,) = process(NETWORK).manifests
    assert "band is unknown" in read(bare)["sites"]["west"]["skipped"]["attenuation"]
    (told,) = process(
        NETWORK + 'sites = [{id = "moved", band = "x", latitude = 43.0, longitude = 10.4}]', output="b"
    ).manifests
    assert value_at(told, "vmi", place("east", 0, 8000)) > 41
    assert np.isnan(value_at(told, "vmi", place("west", 0, 0)))


def test_another_radars_file_is_never_drawn_at_a_site(tmp_path, process):
    write_odim(tmp_path / "in/a.h5", {0.5: even(55)}, site="east")
    write_odim(tmp_path / "in/b.h5")
    result = process(PLAIN + 'sites = [{id = "west", latitude = 43.0, longitude = 10.0}]')
    assert "not from site west" in result.rejected[tmp_path / "in/a.h5"]
    assert np.nanmax(pixels(result.manifests[0], "vmi")) == 20


def test_sites_that_share_an_inbox_are_told_apart_by_content_or_name(tmp_path, process):
    write_odim(tmp_path / "in/1.h5")
    write_odim(tmp_path / "in/2.h5", site="east")
    write_odim(tmp_path / "in/n_3.h5", site="north", edit=lambda file: describe(file, "what", source=""))
    sites = (
        '{id = "a", source = "NOD:west"}, {id = "b", latitude = 43.0, longitude = 10.4}, {id = "c", pattern = "n_*"}'
    )
    (manifest,) = process(PLAIN + f"sites = [{sites}]").manifests
    for name, site in zip("abc", ("west", "east", "north"), strict=True):
        assert value_at(manifest, "vmi", place(site, 0, 39_000), name) == 20


def test_a_name_from_a_file_never_chooses_a_path(tmp_path, process):
    write_odim(tmp_path / "in/a.h5", edit=lambda file: describe(file, "what", source="NOD:../../Etc/'x\""))
    assert entry(process(PLAIN).manifests[0], "vmi", "etc-x")["path"].is_file()


def test_a_failing_product_is_named_and_the_rest_goes_out(tmp_path, process, monkeypatch):
    write = product_writer.ProductWriter.write
    monkeypatch.setattr(
        product_writer.ProductWriter,
        "write",
        lambda self, name, scope: 1 / 0 if name == "sri" else write(self, name, scope),
    )
    write_odim(tmp_path / "in/a.h5")
    result = process(PLAIN)
    assert {failure["name"] for failure in read(result.manifests[0])["failures"]} == {"sri"}
    assert np.nanmax(pixels(result.manifests[0], "vmi")) == 20
    assert "ZeroDivisionError" in result.failed[0]


@pytest.mark.parametrize("file_format", ["odim", "bufr"])
def test_a_neighbours_image_in_another_projection_joins_the_composite(tmp_path, process, file_format):
    field = even(-np.inf)
    field[80:100, 25:35] = 39
    write_odim(tmp_path / "theirs/east.h5", {0.5: field}, site="east")
    theirs = f'quality.steps = []\ngrid.crs = "EPSG:3035"\noutput = {{products = ["sri"], formats = ["{file_format}"]}}'
    (sent,) = process(theirs, [tmp_path / "theirs"], "their products").manifests
    write_odim(tmp_path / "in/west.h5")
    shutil.copy(entry(sent, "sri", file_format=file_format)["path"], tmp_path / "in")
    (manifest,) = process(PLAIN).manifests
    assert value_at(manifest, "vmi", place("east", 90, 30_000)) == 39
    assert value_at(manifest, "sri", place("east", 60, 30_000)) == 0
    assert value_at(manifest, "vmi", place("west", 270, 30_000)) == 20


def test_a_slots_volumes_are_freed_without_the_garbage_collector(tmp_path, process):
    for site in PLACES:
        write_odim(tmp_path / f"in/{site}.h5", {0.5: even(40), 5.0: even(30)}, site=site)
    process(NETWORK + 'output.products = ["vmi", "poh", "srt"]')
    gc.collect()
    gc.disable()
    try:
        process(NETWORK + 'output.products = ["vmi", "poh", "srt"]', output="with kernels compiled")
        assert not [each for each in gc.get_objects() if type(each) is VolumeWork]
    finally:
        gc.enable()


def test_real_images_alone_keep_their_own_grid(real_data, process):
    files = sorted((real_data / "nowcast-finland-20160928").iterdir())[:2]
    result = process('output = {products = ["vmi"], scopes = ["composite"]}', files)
    assert [pixels(manifest, "vmi").shape for manifest in result.manifests] == [(1, 1226, 760)] * 2


@pytest.mark.parametrize(("folder", "slots", "sites"), [("belgium*", 1, 3), ("sweden*", 1, 12), ("avesnes*", 2, 1)])
def test_real_networks(real_data, process, folder, slots, sites):
    result = process('output = {products = ["vmi"], scopes = ["composite"]}', list(real_data.glob(folder)))
    assert (len(result.manifests), result.rejected, result.failed) == (slots, {}, [])
    assert [site["status"] for site in read(result.manifests[-1])["sites"].values()] == ["ok"] * sites
    assert np.nanmax(pixels(result.manifests[-1], "vmi")) > 20


@pytest.mark.parametrize("method", [None, "quality", "lowest", "nearest"])
def test_letting_go_of_the_sweeps_changes_no_product(tmp_path, process, monkeypatch, method):
    for minute, site in itertools.product((0, 5), ("west", "east")):
        write_odim(tmp_path / f"in/{site}{minute}.h5", site=site, time=NOON + minute * MINUTE)
    names, freed, let_go = (
        [name for name, each in PRODUCTS.items() if each.needs_only_maps],
        [],
        SiteWork.let_go_of_sweeps,
    )

    def products(wanted, output):
        settings = f'{NETWORK}output = {{products = {wanted}, scopes = ["composite"]}}\n'
        result = process(settings + f'composite.method = "{method}"' * bool(method), output=output)
        assert not result.failed
        return {path.name: path.read_bytes() for path in result.manifests[-1].parent.glob("*.tif")}

    monkeypatch.setattr(SiteWork, "let_go_of_sweeps", lambda work, **how: freed.append(let_go(work, **how)) or 0)
    with_sweeps = products([*names, "vil"], "kept")
    assert not freed
    for wanted in [names] if method else [[name] for name in names]:
        found = products(wanted, wanted[0])
        assert len(found) == len(wanted)
        assert all(content == with_sweeps[name] for name, content in found.items() if "source" not in name)
        assert min(freed) > 0
