import csv
import json
import sys
from dataclasses import replace

import numpy as np
import pytest
import rasterio
import xarray
from hypothesis import given
from hypothesis import strategies as st

from radard.cli import main
from radard.geometry.projection import to_degrees
from radard.model import Grid, SettingsError, Window
from radard.offline.product_series import read_time
from tests.published import GRID, image, minutes, publish
from tests.scans import NOON

NAN = np.nan


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    """Run a command over the test's folder, and return its status and its messages."""
    monkeypatch.setattr("radard.cli.start_logs", lambda: None)

    def run(command, *options, folder=tmp_path):
        arguments = [command, folder, "-o", tmp_path / "out" / command, *options]
        monkeypatch.setattr(sys, "argv", ["radard", "export", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, capfd.readouterr().err

    return run


@pytest.fixture
def export(run, tmp_path):
    def export(*options, says="", status=0, **where):
        code, messages = run("netcdf", *options, **where)
        assert code == status
        assert says in messages
        return xarray.load_dataset(tmp_path / "out/netcdf", decode_timedelta=False)

    return export


def corner(variable):
    return variable.values[..., 0, 0]


def rain(folder, *slots, **options):
    """Publish as many mm/h as the slot is minutes after noon."""
    return [publish(folder, minute, image("sri", [minute]), **options) for minute in slots]


def test_the_file_is_what_flood_models_expect(tmp_path, export):
    rain(tmp_path, 0, 5, 10)
    dataset = export("--product", "SRI")
    assert dataset.sri.dims == ("time", "y", "x")
    assert (dataset.sri.units, dataset.sri.standard_name) == ("mm h-1", "lwe_precipitation_rate")
    assert dataset[dataset.sri.grid_mapping].grid_mapping_name == "transverse_mercator"
    assert [dataset[name].axis for name in dataset.sri.dims] == ["T", "Y", "X"]
    assert minutes(dataset.time) == corner(dataset.sri).tolist() == [0, 5, 10]
    position = [dataset.longitude[0, 0], dataset.latitude[0, 0]]
    np.testing.assert_allclose(position, to_degrees(GRID.crs, 560_500, 4_789_500), atol=1e-5)
    with rasterio.open(tmp_path / "out/netcdf", driver="netCDF") as gdal:
        assert gdal.read()[:, 0, 0].tolist() == [0, 5, 10]
        assert gdal.bounds == (GRID.west, GRID.south, GRID.east, GRID.north)


def test_a_gap_is_missing_and_not_dry_also_where_the_cadence_changes(tmp_path, export):
    rain(tmp_path, 0, 15)
    rain(tmp_path, 20, 30, 50, slot="10min")
    dataset = export(says="3 of 8 steps were not published, and are missing values; the first is 2024-06-01T12:05")
    assert minutes(dataset.time) == [0, 5, 10, 15, 20, 30, 40, 50]
    np.testing.assert_array_equal(corner(dataset.sri), [0, NAN, NAN, 15, 20, 30, NAN, 50])
    assert dataset.slot_status.values.tolist() == [0, 1, 1, 0, 0, 0, 1, 0]


@pytest.mark.parametrize(
    ("options", "slots"),
    [
        (["--from", "2024-06-01T12:05Z", "--until", "2024-06-01 12:10"], [5, 10]),
        (["--from", "2024-06-01T14:06+02:00", "--until", "2024-06-01"], [10, 15, 20]),
        (["--every", "10min"], [0, 10, 20]),
    ],
)
def test_slots_are_chosen_by_time(tmp_path, export, options, slots):
    rain(tmp_path, 0, 5, 10, 15, 20)
    assert minutes(export(*options).time) == slots


def test_a_part_of_the_folder_will_do(tmp_path, export):
    rain(tmp_path, 715, 720, 725)
    assert minutes(export(folder=tmp_path / "2024/06/02").time) == [720, 725]
    assert minutes(export(folder=tmp_path / "latest").time) == [725]


def test_a_revised_slot_gives_its_last_revision(tmp_path, export):
    rain(tmp_path, 0, 5)
    publish(tmp_path, 0, image("sri", [9]), revision=2, formats=("odim",))
    dataset = export()
    assert corner(dataset.sri).tolist() == [9, 5]
    assert dataset.slot_revision.values.tolist() == [2, 1]


@pytest.mark.parametrize("file_format", ["odim", "netcdf"])
def test_any_format_gives_what_geotiff_gives(tmp_path, export, file_format):
    grid = Grid("EPSG:31370", 150_000, 170_000, 500, 500, 6, 8)
    tops = np.arange(48.0).reshape(6, 8) * 250
    tops[1, :2] = NAN, -np.inf
    publish(tmp_path / "a", 0, image("echo_top", [tops], grid))
    publish(tmp_path / "b", 0, image("echo_top", [tops], grid), formats=(file_format,))
    expected, found = (export("--product", "echo_top", folder=tmp_path / name).echo_top for name in "ab")
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    np.testing.assert_allclose([found.latitude, found.longitude], [expected.latitude, expected.longitude], atol=3e-5)
    publish(tmp_path / "b", 5, image("echo_top", [tops], grid))
    assert export("--product", "echo_top", folder=tmp_path / "b").slot_status.values.tolist() == [0, 0]


def test_a_damaged_file_is_named_unless_another_format_stands_in(tmp_path, export):
    folders = [*rain(tmp_path, 0, formats=("geotiff", "odim")), *rain(tmp_path, 5, 10)]
    for folder in (folders[0], folders[2]):
        path = next(folder.glob("*.tif"))
        path.write_bytes(path.read_bytes()[:100])
    dataset = export(status=1, says=f"{path}: it cannot be read")
    np.testing.assert_array_equal(corner(dataset.sri), [0, 5, NAN])
    assert dataset.slot_status.values.tolist() == [0, 0, 2]


def test_windows_of_one_grid_are_joined_cell_for_cell(tmp_path, export):
    publish(tmp_path, 0, image("sri", [1], GRID.cut(Window(-2, 3, 4, 7))), range_m=80_000)
    publish(tmp_path, 5, image("sri", [2]))
    sri = export().sri
    assert (sri.x[0], sri.y[0]) == (GRID.west + 500, GRID.north + 1500)
    expected = np.full((2, 8, 10), NAN)
    expected[0, :4, 3:], expected[1, 2:, :8] = 1, 2
    np.testing.assert_array_equal(sri, expected)


def test_an_earlier_grid_is_resampled_to_the_newest_and_marked(tmp_path, export):
    coarse = Grid(GRID.crs, GRID.west - 2000, GRID.north, 2000, 2000, 2, 3)
    publish(tmp_path, 0, image("sri", [[[1, 2, 3], [4, 5, 6]]], coarse))
    rain(tmp_path, 5)
    dataset = export(says="the grid of 2024-06-01T12:00:00Z is not the newest")
    np.testing.assert_array_equal(dataset.sri[0, 1:3, :5], [[2, 2, 3, 3, NAN], [5, 5, 6, 6, NAN]])
    assert dataset.slot_status.values.tolist() == [3, 0]


def test_totals_have_their_periods_as_bounds_whatever_band_held_them(tmp_path, export):
    publish(tmp_path, 0, image("srt", [1, 3], hours=[1, 3]))
    publish(tmp_path, 5, image("srt", [4, 6], hours=[3, 6]))
    dataset = export("--product", "srt", "--band", "3h", says="the periods overlap")
    assert corner(dataset.srt).tolist() == [3, 4]
    assert minutes(dataset.time_bounds) == [[-180, 0], [-175, 5]]
    assert dataset.srt.cell_methods == "time: sum"
    first = export("--product", "srt", says="srt has period 1, 3, 6 hours; this is the first")
    assert first.slot_status.values.tolist() == [0, 1]
    every = export("--product", "srt", "--band", "all").srt
    assert every.dims == ("period", "time", "y", "x")
    np.testing.assert_array_equal(corner(every), [[1, NAN], [3, 4], [NAN, 6]])


def test_forecasts_come_as_the_newest_as_one_lead_or_all(tmp_path, export):
    for minute in (0, 5):
        publish(tmp_path, minute, image("nowcast", [10 + minute, 30 + minute], leads_minutes=[10, 30]))
    newest = export("--product", "nowcast", says="the newest forecast, of 2024-06-01T12:05")
    assert minutes(newest.time) == corner(newest.nowcast).tolist() == [15, 35]
    assert (minutes(newest.forecast_reference_time), newest.lead.values.tolist()) == (5, [10, 30])
    assert newest.lead.standard_name == "forecast_period"
    lead = export("--product", "nowcast", "--band", "30")
    assert minutes(lead.time) == corner(lead.nowcast).tolist() == [30, 35]
    assert minutes(lead.forecast_reference_time) == [0, 5]
    assert corner(export("--product", "nowcast", "--band", "all").nowcast).tolist() == [[10, 15], [30, 35]]


def test_thresholds_and_levels_are_coordinates(tmp_path, export):
    chance = image("rain_chance", [80, 20], thresholds_mm=[0.5, 10], lead_minutes=60)
    publish(tmp_path, 0, chance, image("cappi", [40, 25], heights_m=[1000, 3000]))
    dataset = export("--product", "rain_chance", "--band", "10")
    assert (corner(dataset.rain_chance), dataset.threshold, minutes(dataset.time_bounds)) == (20, 10, [[0, 60]])
    cappi = export("--product", "cappi", "--band", "all").cappi
    assert cappi.dims == ("time", "altitude", "y", "x")
    assert corner(cappi.sel(altitude=3000)) == 25


def test_a_site_keeps_one_number_when_the_list_of_sites_changes(tmp_path, export):
    publish(tmp_path, 0, image("source", [1], bands=["vmi"], legend={1: "west"}))
    publish(tmp_path, 5, image("source", [[1, 2] * 4], bands=["vmi"], legend={1: "east", 2: "west"}))
    source = export("--product", "source").source
    names = dict(zip(source.flag_values, source.flag_meanings.split(), strict=True))
    assert [names[value] for value in source.values[:, 0, :2].ravel()] == ["west", "west", "east", "west"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--product", "vil"], "it holds no vil of composite; the maps are sri, srt"),
        (["--product", "vmi"], "only as bufr"),
        (["--scope", "east"], "the scopes are composite"),
        (["--from", "2025-01-01"], "its slots run from 2024-06-01T12:00:00Z to 2024-06-01T12:05:00Z"),
        (["--from", "1.6.2024"], "'1.6.2024' is no time"),
        (["--from", "2024-06-02", "--until", "2024-06-01"], "is after the end"),
        (["--every", "0s"], "a second or more"),
        (["--band", "1"], "sri has only one"),
        (["--product", "srt", "--band", "2"], "period 1, 3 hours"),
    ],
)
def test_a_wrong_request_says_what_there_is_and_writes_nothing(tmp_path, run, options, message):
    publish(tmp_path, 0, image("sri", [1]), image("srt", [1, 3], hours=[1, 3]))
    publish(tmp_path, 5, image("vmi", [1]), formats=("bufr",))
    status, messages = run("netcdf", *options)
    assert (status, message in messages) == (2, True)
    assert not (tmp_path / "out").exists()


def test_a_failure_leaves_the_earlier_export_whole(tmp_path, run, export, monkeypatch):
    rain(tmp_path, 0)
    export()
    before = (tmp_path / "out/netcdf").read_bytes()

    def fail(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("radard.formats.netcdf.storage.deflate.zlib_compress", fail)
    assert run("netcdf") == (2, f"{tmp_path}/out/netcdf: No space left on device\n")
    assert [path.read_bytes() for path in (tmp_path / "out").iterdir()] == [before]


@pytest.mark.parametrize(
    "spelling", ["%Y-%m-%dT%H:%M:%SZ", "%Y%m%dT%H%M%SZ", "%Y/%m/%d %H:%M", " %Y-%m-%dt%H:%M utc", "%Y-%m-%dT%H"]
)
def test_a_time_may_be_spelt_in_several_ways(spelling):
    assert read_time(NOON.strftime(spelling)) == NOON


@given(st.text("0123456789-:TZ+ /W", max_size=25))
def test_any_text_is_a_time_or_is_refused(text):
    try:
        offset = read_time(text, is_end=True).utcoffset()
    except SettingsError:
        return
    assert not offset


@pytest.fixture
def table(run, tmp_path):
    """Export over the grid's first two and a half cells, and a catchment that lies off it."""
    outlines = {("=1+1", "Zürich"): GRID.west, ("far", "@far"): GRID.west - 50_000}
    features = [
        {
            "type": "Feature",
            "properties": {"id": code, "name": name},
            "geometry": {
                "type": "Polygon",
                "coordinates": [
                    [
                        (west + x, GRID.north - y)
                        for x, y in np.array([[0, 0], [2500, 0], [2500, 1000], [0, 1000], [0, 0]]).tolist()
                    ]
                ],
            },
        }
        for (code, name), west in outlines.items()
    ]
    crs = {"type": "name", "properties": {"name": GRID.crs}}
    (path := tmp_path / "basins.json").write_text(
        json.dumps({"type": "FeatureCollection", "crs": crs, "features": features})
    )

    def table(*options):
        status, messages = run("catchments", "--catchments", path, *options)
        if status:
            return messages
        assert "off the grid, and so without values: 'far'" in messages
        text = (tmp_path / "out/catchments").read_text("utf-8")
        assert text.startswith("\ufeff")
        return list(csv.reader(text[1:].splitlines()))

    return table


def test_catchment_means_weigh_cells_by_share_and_leave_out_what_was_not_observed(tmp_path, table):
    for minute, cells in {0: [10, 0, 5], 5: [10, NAN, 4], 10: [NAN, NAN, 4], 20: [0, 0, 0]}.items():
        publish(tmp_path, minute, image("sri", [[*cells, *[99] * 5]]))
    heading, *rows = table()
    assert heading == ["time", "id", "name", "mean", "max", "unit", "coverage"]
    assert rows[0] == ["2024-06-01T12:00:00Z", "'=1+1", "Zürich", "5.0", "10.0", "mm/h", "1.0"]
    assert rows[1][1:4] == ["far", "'@far", ""]
    assert [(row[3], row[6]) for row in rows[2::2]] == [("8.0", "0.6"), ("", "0.2"), ("", "0.0"), ("0.0", "1.0")]
    assert table("--min-coverage", "0")[5][3] == "4.0"


def test_a_wide_table_of_a_forecast_says_when_it_was_issued(tmp_path, table):
    publish(tmp_path, 5, image("rain_forecast", [1, 2.5], leads_minutes=[15, 60]))
    heading, _, last = table("--product", "rain_forecast", "--wide")
    assert heading == ["time", "start", "issued", "'=1+1", "far"]
    assert last == ["2024-06-01T13:05:00Z", "2024-06-01T12:05:00Z", "2024-06-01T12:05:00Z", "2.5", ""]


def test_reflectivity_has_no_catchment_mean(tmp_path, table):
    publish(tmp_path, 0, image("vmi", [30]))
    assert "a mean of vmi means nothing" in table("--product", "vmi")


def test_catchments_that_all_miss_the_grid_are_refused(tmp_path, table):
    publish(tmp_path, 0, image("sri", [1], replace(GRID, north=5_000_000)))
    assert "basins.json: no catchment lies on the grid" in table()
