"""A later release may add to what an earlier one offered, but never drop or rename any of it."""

import tomllib

import pytest

import radard
from radard.settings.loading import load
from tests.release.names import Names, required_inputs
from tests.release.network import FIXTURES, running_daemon, write_inputs

RELEASES = sorted(FIXTURES.glob("release-*"))
EXAMPLES = sorted(FIXTURES.glob("release-*/config/*.toml"))

every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


@pytest.fixture(scope="module")
def names(tmp_path_factory):
    write_inputs(folder := tmp_path_factory.mktemp("network"))
    with running_daemon(folder) as (daemon, messages):
        yield Names(daemon, messages)


def recorded(release, subject):
    lines = set((release / f"{subject}.txt").read_text().splitlines())
    assert lines
    return lines


def test_the_first_release_is_recorded():
    assert FIXTURES / "release-0.1.0" / "config" / "belgium.toml" in EXAMPLES


@every_release
@pytest.mark.parametrize("subject", Names.SUBJECTS)
def test_no_name_is_lost(names, subject, release):
    lost = recorded(release, subject) - names.of(subject)
    assert not lost, "\n".join(["Lost:", *sorted(lost)])


@every_release
def test_nothing_more_is_required(release):
    """A command or table that came later may require what it likes."""
    owners = {"settings", "radard.process", *recorded(release, "commands"), *recorded(release, "settings")}
    required = {line for line in required_inputs() if line.partition(":")[0].removesuffix("[]") in owners}
    assert required - recorded(release, "required") == set()


@every_release
def test_every_choice_of_a_setting_is_accepted(release, tmp_path):
    refused = {}
    for line in recorded(release, "choices"):
        (tmp_path / "radard.toml").write_text(line)
        try:
            load(tmp_path / "radard.toml")
        except radard.RadardError as error:
            refused[line] = str(error)
    assert refused == {}


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: f"{path.parents[1].name}-{path.stem}")
def test_the_example_settings_load(example):
    written, settings = tomllib.loads(example.read_text()), load(example)
    assert [site.id for site in settings.sites] == [site["id"] for site in written["sites"]]
    assert list(settings.output.products) == written["output"]["products"]


def test_wrong_settings_raise_a_radard_error(tmp_path):
    (tmp_path / "radard.toml").write_text("no_such_key = 1")
    with pytest.raises(radard.RadardError, match="no_such_key"):
        radard.process(tmp_path, tmp_path / "out", tmp_path / "radard.toml")
