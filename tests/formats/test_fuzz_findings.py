"""One small case for each kind of failure that tests/fuzz has brought to light."""

import fnmatch
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from radard.formats.bufr.decoder import Record
from radard.formats.georeference import grid_from_corners
from radard.formats.names import NamePattern
from radard.formats.rays import map_rays
from radard.formats.sounding import read_soundings
from radard.model import InputError, SettingsError
from radard.settings.loading import load

BAD_SETTINGS = {
    "decimal": ("a = " + "1" * 5000, "64 bits"),
    "hexadecimal": ("ingest = 0x" + "f" * 5000, "64 bits"),
    "lists": ("a = " + "[" * 5000, "nested"),
    "tables": ("[quality" + ".a" * 900 + "]", "nested"),
    "dotted_key": ("a." * 50_000 + "a = 1", "dots"),
    "home": ('output.directory = "~nobody-at-all/maps"', "home"),
    "cells": ("grid = {crs = 3035, resolution_m = 1, bounds = [-1e308, 0, 1e308, 1]}", "number|bounds"),
    "many_problems": ("[[sites]]\n" * 5000, r"sites\[5000\].id: is missing"),
}


@pytest.mark.parametrize("case", BAD_SETTINGS)
def test_only_a_settings_error_comes_out_of_a_settings_file(case, tmp_path):
    text, cause = BAD_SETTINGS[case]
    (tmp_path / "radard.toml").write_text(text)
    with pytest.raises(SettingsError, match=f"radard.toml: .*({cause})"):
        load(tmp_path / "radard.toml")


@pytest.mark.parametrize(("digits", "cause"), [(900, "unit in degrees"), (5000, "characters long")])
def test_an_endless_elevation_unit_is_refused(digits, cause):
    with pytest.raises(ValueError, match=cause):
        NamePattern("{elevation:" + "1" * digits + "}")


def test_stars_do_not_try_every_split_of_a_name():
    assert not NamePattern("*_*_*_*_*_*x").matches(Path("_" * 255))


@given(st.lists(st.text("ab?", max_size=2), min_size=2, max_size=5), st.lists(st.text("ab", min_size=1), min_size=20))
def test_stars_still_match_as_in_a_shell(between_stars, names):
    pattern = "*".join(between_stars)
    assert [name for name in names if NamePattern(pattern).matches(Path(name))] == fnmatch.filter(names, pattern)


def test_a_sounding_with_an_endless_character_number_is_refused():
    with pytest.raises(InputError, match="HTML is damaged"):
        read_soundings(b"<pre>&#" + b"1" * 5000)


@pytest.mark.parametrize("projdef", ["IAU_2015:49910", "+proj=eqc +R=1"])
def test_a_projection_of_another_body_is_refused(projdef):
    with pytest.raises(InputError, match="not understood"):
        grid_from_corners(projdef, {"UL": (9, 44), "LR": (11, 42)}, (4, 4), None)


def test_a_sliver_of_fine_rays_is_not_spread_over_the_circle():
    with pytest.raises(InputError, match="too narrow"):
        map_rays(np.arange(36) * 0.01)
    assert map_rays(np.arange(300) * 0.1).rays == 3600
    assert map_rays(np.arange(3.0)).rays == map_rays(np.arange(36) * 0.01, 360).rays == 360


def test_a_bufr_time_leaves_room_for_the_sweeps_that_follow():
    with pytest.raises(InputError, match="no valid date"):
        Record({4001: [9999], 4002: [12], 4003: [31], 4004: [23], 4005: [59]}).time()
