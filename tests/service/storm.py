"""A storm that passes north of the site west, and whose last scan is the present slot's."""

from radard.model import Site
from radard.model.times import slot_of, utc_now
from radard.simulator.radar import Radar
from radard.simulator.weather import Cell, Weather
from tests.scans import MINUTE, PLACES


def passing_storm(daemon, slots, east_m, speed_m_s):
    """Return a function that delivers the scans with these numbers, each after the last has been published."""
    start = slot_of(utc_now(), 5 * MINUTE) - 5 * (slots - 1) * MINUTE
    weather = Weather(*PLACES["west"], start, (Cell(east_m, 15_000, 5000, 50),), speed_m_s, 0, ripple_db=0)
    radar = Radar(Site("west", *PLACES["west"], 100), gates=40, gate_length_m=1000)

    def deliver(numbers):
        for number in numbers:
            time = start + 5 * number * MINUTE
            daemon.deliver(f"{number}.h5", time=time, sweeps={e: radar.truth(weather, time, e) for e in (0.5, 1.5)})
            daemon.await_revisions(*(number + 1) * [1])

    return deliver
