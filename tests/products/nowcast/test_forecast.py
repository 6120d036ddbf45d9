import numpy as np
import pytest
from pydantic import ValidationError
from scipy.ndimage import gaussian_filter, map_coordinates

from radard.formats.packing import band_codes, pack
from radard.model import Window
from radard.model.memory import ShortMemory
from radard.products.nowcast.forecast import NowcastSettings, forecast, make_nowcast, rain_to_come
from radard.products.nowcast.motion import motion_of
from radard.products.nowcast.pyramid import enlarge, split
from radard.products.product import NotMadeError
from radard.products.rain_rate import reflectivity_of
from radard.state.memory import Store
from tests.products.scenes import MINUTE, SETTINGS, START, cell, grid_of, scene_of, showers

SHAPE = (161, 203)
RAIN, GRID = showers(SHAPE), grid_of(SHAPE)


def last_scene(frames, cadence=5 * MINUTE, grid=GRID):
    """Track maps, which are given by their slot's number."""
    memory = ShortMemory(START)
    for number, dbz in frames.items():
        scene = scene_of(memory.at(START + number * cadence), cadence, grid, dbz)
        rain_to_come(scene, SETTINGS, 0)
    return scene


def drifting(slots, step=(-2, 4), rain=RAIN):
    return {n: np.roll(rain, (n * step[0], n * step[1]), axis=(0, 1)) for n in slots}


def error_cells(scene, step):
    way = motion_of(scene).flow.velocity * scene.cadence.total_seconds()
    return np.hypot(way[0] - step[0], way[1] - step[1]).mean()


def test_the_scales_add_up_to_the_map():
    values = np.maximum(RAIN, 0)
    values[40:90, 17:60] = np.nan
    *bands, whole = split(values, 5)
    for band in reversed(bands):
        whole = enlarge(whole, band, 1)
    np.testing.assert_allclose(whole, values, atol=1e-4)


@pytest.mark.parametrize(
    ("minutes", "cell_m", "step", "slots"),
    [
        (5, 1000, (-2, 4), 2),
        (5, 1000, (0, 0), 3),
        (15, 1000, (14, -25), 2),
        (0.5, 100, (1, 3), 14),
        (60, 2000, (9, 20), 2),
    ],
)
def test_a_steady_wind_is_found(minutes, cell_m, step, slots):
    scene = last_scene(drifting(range(slots), step), minutes * MINUTE, grid_of(SHAPE, cell_m))
    assert error_cells(scene, step) < 0.15


def test_a_vortex_is_found():
    rain, places = np.maximum(showers((300, 300)), 0), np.indices((300, 300)) - 150.0
    turned = [places * np.cos(angle) + np.stack([-places[1], places[0]]) * np.sin(angle) for angle in (0, 0.03, 0.06)]
    frames = {n: map_coordinates(rain, each + 150, order=1, mode="wrap") for n, each in enumerate(turned)}
    flow = motion_of(last_scene(frames, grid=grid_of((300, 300)))).flow
    way = flow.at(np.float32([[150, 150, 70, 230], [70, 230, 150, 150]])) * 300
    np.testing.assert_allclose(way, [[-2.4, 2.4, 0, 0], [0, 0, 2.4, -2.4]], atol=0.4)


def test_unchanging_rain_keeps_its_shape_and_inflow_is_not_observed():
    image = make_nowcast(last_scene(drifting(range(3))), SETTINGS)
    assert image.details == {"leads_minutes": list(range(5, 61, 5))}
    assert image.band_periods[-1] == (START + 70 * MINUTE, START + 70 * MINUTE)
    hour, truth = image.values[-1], drifting([14])[14]
    assert np.isnan(hour[:, :47]).all()
    assert np.isnan(hour[-23:]).all()
    assert not np.isnan(hour[:-25, 49:]).any()
    assert np.abs(np.maximum(hour, 10) - np.maximum(truth, 10))[:-25, 49:].mean() < 0.5


def test_detail_that_does_not_last_fades_and_the_rain_is_kept():
    random = np.random.default_rng(1)
    frames = {n: dbz + random.normal(0, 3, SHAPE).astype("f4") for n, dbz in drifting(range(3), (0, 0)).items()}
    hour, now = (np.maximum(each, 7) for each in (forecast(last_scene(frames), [60])[0], frames[2]))
    assert np.nanmean(np.abs(np.diff(hour))) < 0.5 * np.abs(np.diff(now)).mean()
    assert (hour >= 25).sum() == pytest.approx((now >= 25).sum(), rel=0.1)


def test_growth_goes_on_where_it_is_seen():
    change = np.where(np.arange(SHAPE[1]) < 100, 0.5, -0.5).astype("f4")
    frames = {n: RAIN + n * change for n in range(3)}
    gain = np.maximum(forecast(last_scene(frames), [30])[0], 7) - np.maximum(frames[2], 7)
    assert np.nanmean(gain[:, :80]) > 0.5
    assert np.nanmean(gain[:, 120:]) < -0.5


def test_an_exploding_cell_keeps_its_peak_and_stays_local():
    frames = {n: reflectivity_of(cell((300, 300), 150, 150, 6, 1 + 20 * n), SETTINGS.sri) for n in range(3)}
    hour = forecast(last_scene(frames, grid=grid_of((300, 300))), [60])[0]
    assert hour[150, 150] > 45
    assert (hour > 7).sum() < 4 * (frames[2] > 7).sum()


@pytest.mark.parametrize("slots", [[0], [0, 7]])
def test_without_a_recent_past_there_is_no_nowcast(slots):
    scene = last_scene(drifting(slots))
    with pytest.raises(NotMadeError, match="earlier map"):
        make_nowcast(scene, SETTINGS)
    assert np.isnan(rain_to_come(scene, SETTINGS, 30)).all()


@pytest.mark.parametrize("slots", [[0, 2], [0, 1, 3], [0, 4]])
def test_missing_slots(slots):
    assert error_cells(last_scene(drifting(slots)), (-2, 4)) < 0.15


@pytest.mark.parametrize("slot", [1, 2])
def test_a_radar_that_drops_out_moves_nothing(slot):
    frames = drifting(range(3))
    frames[slot][:, 110:] = np.nan
    scene = last_scene(frames)
    assert error_cells(scene, (-2, 4)) < 0.2
    assert np.isnan(forecast(scene, [30])[0][:100, 140:]).all() == (slot == 2)


def test_clutter_does_not_hold_the_rain_back():
    clutter = np.where(np.random.default_rng(2).random(SHAPE) < 0.005, 45, -np.inf).astype("f4")
    assert (
        error_cells(last_scene({n: np.maximum(dbz, clutter) for n, dbz in drifting(range(3)).items()}), (-2, 4)) < 0.3
    )


@pytest.mark.parametrize("shape", [(1, 1), (3, 40), SHAPE])
@pytest.mark.parametrize("dbz", [-np.inf, 30])
def test_a_featureless_sky_stays_as_it_is(shape, dbz):
    scene = last_scene(dict.fromkeys(range(3), np.full(shape, dbz, "f4")), grid=grid_of(shape))
    np.testing.assert_allclose(make_nowcast(scene, SETTINGS).values, dbz, atol=0.3)


def test_a_changed_window():
    memory, windows = ShortMemory(START), [Window(0, 0, *SHAPE), Window(31, 45, 100, 120), Window(5, 9, 150, 170)]
    for (number, dbz), window in zip(drifting(range(3)).items(), windows, strict=True):
        scene = scene_of(
            memory.at(START + number * 5 * MINUTE), 5 * MINUTE, GRID.cut(window), dbz[window.slices].copy()
        )
        rain_to_come(scene, SETTINGS, 0)
    assert error_cells(scene, (-2, 4)) < 0.15


def test_a_restart_and_a_repeat_give_the_same_pixels(tmp_path):
    frames = drifting(range(4))
    for number in (0, 1, 2, 3, 3):
        scene = scene_of(Store(tmp_path).memory("a", START + number * 5 * MINUTE), 5 * MINUTE, GRID, frames[number])
        rain_to_come(scene, SETTINGS, 0)
    np.testing.assert_array_equal(forecast(scene, [30]), forecast(last_scene(frames), [30]))


@pytest.mark.parametrize("minutes", [30, 32.5])
def test_rain_to_come_is_the_swath_of_a_cell(minutes):
    frames = {n: reflectivity_of(cell(SHAPE, 80, 60 + 5 * n, radius=4), SETTINGS.sri) for n in range(3)}
    rain_mm = rain_to_come(last_scene(frames), SETTINGS, minutes)
    assert np.nansum(rain_mm) == pytest.approx(cell(SHAPE, 80, 60, radius=4).sum() * minutes / 60, rel=0.05)
    np.testing.assert_allclose(rain_mm[80, 80:90], 40 * 4 * np.sqrt(2 * np.pi) / 60, rtol=0.1)
    assert np.isnan(rain_mm[:, :25]).all()
    assert rain_mm[20, 150] == 0


def test_leads_are_put_in_order_and_checked():
    assert NowcastSettings(leads_minutes=[30, 10, 30]).leads_minutes == (10, 30)
    for leads in ([], [0], [1000]):
        with pytest.raises(ValidationError):
            NowcastSettings(leads_minutes=leads)


def test_a_line_is_followed_and_not_the_cells_that_run_through_it():
    columns = np.arange(SHAPE[1])
    cells = np.random.default_rng(3).normal(0, 12, SHAPE)
    cells = gaussian_filter(cells, 1, mode="wrap")
    lines = {n: 35 * np.exp(-(((columns - 80 - 3 * n) / 14) ** 2)) for n in range(3)}
    frames = {n: (7 + line * (1 + np.roll(cells, -4 * n, axis=0) / 15)).astype("f4") for n, line in lines.items()}
    motion = motion_of(last_scene(frames))
    own, whole = (300 * each.at(np.float32([[80], [86]]))[:, 0] for each in (motion.flow, motion.system_flow))
    assert own[1] < 1.5
    assert 2.3 < whole[1] < 3.5


def test_detail_fades_only_where_it_does_not_last():
    random, shape = np.random.default_rng(1), (161, 260)
    lasting, west = random.normal(0, 3, shape), np.arange(shape[1]) < 130
    rain = np.maximum(showers(shape), 20)
    frames = {n: (rain + np.where(west, lasting, random.normal(0, 3, shape))).astype("f4") for n in range(3)}
    steps = np.abs(np.diff(forecast(last_scene(frames, grid=grid_of(shape)), [10])[0]))
    assert np.nanmean(steps[:, :70]) > 1.3 * np.nanmean(steps[:, 190:])


def test_the_product_is_the_forecast_in_the_steps_of_its_files():
    frames = drifting(range(3), rain=np.where(np.arange(SHAPE[1]) < 170, RAIN, np.nan).astype(np.float32))
    image = make_nowcast(scene := last_scene(frames), SETTINGS)
    expected = pack(forecast(scene, SETTINGS.nowcast.leads_minutes), image.kind)
    np.testing.assert_array_equal(list(band_codes(image)), expected.codes)
    np.testing.assert_array_equal(image.values, expected.values())
