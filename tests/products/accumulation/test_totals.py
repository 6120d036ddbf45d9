import shutil
from dataclasses import replace

import numpy as np
import pytest

from radard.model import Window
from radard.model.memory import ShortMemory
from radard.products.accumulation.totals import make_totals, rain_so_far
from radard.products.product import Scene
from radard.products.rain_rate import rain_rate
from radard.products.table import ProductSettings
from radard.state.memory import Store
from tests.products.scenes import MINUTE, SETTINGS, START, cell, grid_of, scene_of, showers

SHAPE = (6, 11)
GRID = grid_of(SHAPE)


class Feed:
    """Rain that stands still. Slots go by their numbers, and slot 0 is on the hour."""

    def __init__(self, minutes=5, folder=None, settings=SETTINGS):
        self.cadence, self.folder, self.settings, self.memory = minutes * MINUTE, folder, settings, ShortMemory(START)
        self.store = None if folder is None else Store(folder)

    def make(self, number, mm_h, grid=GRID):
        time = START + number * self.cadence
        memory = self.store.memory("a", time) if self.store else self.memory.at(time)
        maps = {"sri": [np.full(grid.shape, mm_h, np.float32)], "vmi": []}
        self.scene = Scene(time, self.cadence, grid, maps.__getitem__, memory)
        rain_so_far(self.scene, self.settings, 1)
        return self

    def run(self, numbers, mm_h=6.0, grid=GRID):
        for number in numbers:
            self.make(number, mm_h(number) if callable(mm_h) else mm_h, grid)
        return self

    def image(self):
        return make_totals(self.scene, self.settings)


def uneven(number):
    return float(number * 7 % 11)


@pytest.mark.parametrize("minutes", [4, 5, 7.5, 15, 60])
def test_steady_rain_over_more_than_a_day(minutes):
    feed = Feed(minutes).run(range(int(26.3 * 60 / minutes)))
    image = feed.image()
    np.testing.assert_allclose(image.values[:, 2, 3], [6, 18, 36, 72, 144], rtol=1e-4)
    assert image.details == {"hours": [1, 3, 6, 12, 24], "completeness": [1] * 5}
    assert image.band_periods[1] == (feed.scene.time - 180 * MINUTE, feed.scene.time)
    assert sum(map(len, feed.memory.records.values())) < 110


def test_half_minute_slots_keep_drizzle_and_few_records():
    feed = Feed(0.5).run(range(500), 0.12)
    np.testing.assert_allclose(feed.image().values[:2, 0, 0], [0.12, 0.36], rtol=1e-4)
    assert sum(map(len, feed.memory.records.values())) < 75


def test_changing_rain_is_summed_by_the_trapezoid_rule():
    feed, rates = Feed(), np.array([uneven(number) for number in range(313)])
    for number, rate in enumerate(rates):
        feed.make(number, rate)
        for hours in (0.25, 1, 3) if number % 12 else (1, 3, 6, 12, 24):
            if (first := number - int(12 * hours)) >= 0:
                rain_mm, _ = rain_so_far(feed.scene, SETTINGS, hours)
                assert rain_mm[0, 0] == pytest.approx(np.trapezoid(rates[first : number + 1]) / 12, abs=0.02)


def test_rain_leaves_the_total_without_a_trace():
    assert (Feed().run(range(20), lambda n: 97.3 * (n < 7)).image().values[0] == 0).all()


def test_a_short_past_is_not_observed_but_gives_a_lower_bound():
    feed = Feed().run(range(12))
    assert feed.image().details["completeness"] == [1, 0.333, 0.167, 0.083, 0.042]
    assert np.isnan(feed.image().values[1:]).all()
    np.testing.assert_allclose([each[0, 0] for each in rain_so_far(feed.scene, SETTINGS, 3)], [6, 1 / 3], rtol=1e-4)


def test_missing_slots_are_bridged_and_reported():
    image = Feed().run([n for n in range(25) if n not in (15, 16, 22)], float).image()
    assert image.values[0, 0, 0] == pytest.approx(18, abs=0.01)
    assert image.details["completeness"][0] == 0.75


def test_rain_before_an_outage_stays_before_it():
    feed = Feed().run(range(11), 50.0).run(range(60, 90), 0.0)
    rain_mm, share = rain_so_far(feed.scene, SETTINGS, 6)
    assert (rain_mm[0, 0], share[0, 0]) == (0, pytest.approx(30 / 72))


def test_cells_that_are_not_seen():
    def rates(number):
        return [6, np.nan if number in (14, 15) else 6, np.nan if number > 15 else 0, np.nan, *7 * [0]]

    feed = Feed().run(range(25), rates)
    np.testing.assert_allclose(feed.image().values[0, 0, :5], [6, 6, np.nan, np.nan, 0], rtol=1e-4)
    np.testing.assert_allclose(rain_so_far(feed.scene, SETTINGS, 1)[1][0, :5], [1, 10 / 12, 3 / 12, 0, 1])


@pytest.mark.parametrize("back", range(5))
@pytest.mark.parametrize("is_late", [False, True])
def test_a_revised_or_late_slot_reaches_later_totals_once(tmp_path, back, is_late):
    straight, feed, slot = Feed().run(range(21), uneven), Feed(folder=tmp_path), 20 - back
    feed.run([n for n in range(21) if n != slot or not is_late], lambda n: 80 if n == slot else uneven(n))
    feed.run([slot, slot], uneven)
    for number in range(21, 38):
        found, wanted = (each.make(number, uneven(number)).image() for each in (feed, straight))
        np.testing.assert_array_equal(found.values, wanted.values)
        assert found.details == wanted.details


@pytest.mark.parametrize("back", [6, 9, 25])
def test_an_old_revision_spoils_nothing(tmp_path, back):
    feed = Feed(folder=tmp_path).run(range(50)).make(49 - back, 90)
    for number in range(50, 70):
        np.testing.assert_allclose(feed.make(number, 6).image().values[:2, 0, 0], [6, 18], rtol=1e-4)


def test_making_everything_again_replaces_it(tmp_path):
    feed = Feed(folder=tmp_path).run(range(14), 6.0).run(range(14), 2.0)
    assert feed.image().values[0, 0, 0] == pytest.approx(2, abs=0.01)


def test_restarts_change_no_pixel(tmp_path):
    rain, memory, grid = rain_rate(showers((70, 90)), SETTINGS.sri), ShortMemory(START), grid_of((70, 90))
    for number in range(14):
        time, rate = START + number * 15 * MINUTE, np.roll(rain, 7 * number, axis=1)
        memories = memory.at(time), Store(tmp_path).memory("a", time)
        kept, restarted = (make_totals(scene_of(each, 15 * MINUTE, grid, rate=rate), SETTINGS) for each in memories)
        np.testing.assert_array_equal(kept.values, restarted.values)
    assert np.isfinite(kept.values[:2]).all()


@pytest.mark.parametrize("lost", ["rain", "rain-counter-300s", "rain-counter-3600s"])
def test_lost_records_cost_completeness_and_invent_no_rain(tmp_path, lost):
    Feed(folder=tmp_path).run(range(45))
    shutil.rmtree(tmp_path / "memory" / "a" / lost)
    feed = Feed(folder=tmp_path)
    for number in range(45, 60):
        assert feed.make(number, 6).image().values[1, 0, 0] == pytest.approx(18, abs=0.01)


def test_a_window_that_shrinks_moves_and_grows_again():
    rates, feed = np.arange(66, dtype="f4").reshape(SHAPE), Feed()
    for number in range(30):
        window = Window(1, 2, 3, 5) if number < 3 or number in (19, 20) else Window(0, 0, *SHAPE)
        window = Window(2, 4, 4, 7) if number == 29 else window
        feed.make(number, rates[window.slices], GRID.cut(window))
    np.testing.assert_allclose(feed.image().values[0], rates[2:, 4:], atol=0.01)
    np.testing.assert_allclose(rain_so_far(feed.scene, SETTINGS, 1)[1][0, [0, 6]], [1, 10 / 12])


@pytest.mark.parametrize("moves", [[0.3], [0.5], [-0.5], [1.7], [0.4, 0.8, 1.2, -0.6]])
def test_a_grid_that_moves_by_part_of_a_cell_keeps_its_totals(moves):
    """The rate rises by 1 mm/h a cell, so half a cell's displacement is an error of 0.5 mm an hour at most."""
    feed = Feed().run(range(40), 10.0 + np.arange(11))
    for number, cells in enumerate(moves, start=40):
        grid = replace(GRID, west=GRID.west + cells * GRID.cell_width_m, north=GRID.north + cells * GRID.cell_height_m)
        feed.make(number, rates := 10 + cells + np.arange(11), grid)
    np.testing.assert_allclose(feed.image().values[0, 3, 3:8], rates[3:8], atol=0.51)
    feed.run(range(44, 60), rates, grid)
    np.testing.assert_allclose(feed.image().values[0, 3], rates, atol=0.01)


def test_another_grid_starts_afresh():
    feed = Feed().run(range(20), 50.0).run(range(20, 30), 6.0, replace(GRID, cell_width_m=500))
    assert feed.image().values[0, 0, 0] == pytest.approx(6, abs=0.01)
    assert feed.image().details["completeness"][:2] == [0.833, 0.278]


def test_the_periods_are_settable():
    image = Feed(60, settings=ProductSettings(srt={"hours": [48, 0.5]})).run(range(55)).image()
    assert image.details["hours"] == [0.5, 48]
    np.testing.assert_allclose(image.values[:, 0, 0], [3, 288], rtol=1e-4)


def test_a_moving_cell_leaves_a_swath():
    shape, memory = (80, 160), ShortMemory(START)
    for number in range(5):
        rate = cell(shape, 40, 30 + 18 * number)
        scene = scene_of(memory.at(START + number * 15 * MINUTE), 15 * MINUTE, grid_of(shape), rate=rate)
        total = make_totals(scene, SETTINGS).values[0]
    np.testing.assert_allclose(total[40, 40:92], 40 * 3 * np.sqrt(2 * np.pi) / 72, rtol=0.02)
    assert total.sum() == pytest.approx(rate.sum(), rel=0.02)
