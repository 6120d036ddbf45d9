"""The overlap monitor: compare each pair of radars, and solve the day's biases for one offset a radar."""

from collections.abc import Mapping, Sequence
from datetime import datetime

from radard.calibration.measuring import overlapping_pairs
from radard.calibration.overlap import Comparison, pool
from radard.calibration.overlap_network import Pair, network_offsets
from radard.calibration.store import CalibrationStore
from radard.model import SettingsError
from radard.pipeline.site_stage import SiteWork
from radard.settings.config import Config
from radard.statistics.estimate import Estimate


def observe_overlap(book: CalibrationStore, slot: datetime, works: Sequence[SiteWork], config: Config) -> None:
    due = {pair: compare for pair, compare in overlapping_pairs(works) if book.is_due("overlap", " ".join(pair), slot)}
    if not due:
        return
    for pair, compare in due.items():
        found = compare()
        book.note("overlap", " ".join(pair), slot, (found.bias_db, found.loss_gap_db))
    biases_db: dict[Pair, Estimate | None] = {}
    for subject in book.subjects("overlap", day := slot.date()):
        first, second = subject.split()
        readings = book.readings("overlap", subject, day)
        rainy = [(time, Comparison(0, Estimate(*bias), gap, None, None)) for time, (bias, gap) in readings if bias]
        biases_db[first, second] = pool(rainy).bias_db
    offsets_db = solve(biases_db, config)
    for site in config.sites:
        book.sum_up(site.id, "overlap", day, offsets_db.get(site.id))


def solve(biases_db: Mapping[Pair, Estimate | None], config: Config) -> dict[str, Estimate]:
    """A radar is taken to be right once the offset that its settings give has been subtracted."""
    known_db = {site.id: site.offset_db for site in config.sites}
    measured = {pair: bias for pair, bias in biases_db.items() if bias}
    return network_offsets(measured, config.calibration.trusted_sites, known_db)


def check_trusted_sites(config: Config) -> None:
    ids = [site.id for site in config.sites]
    for name in config.calibration.trusted_sites:
        if name not in ids:
            raise SettingsError(f"calibration.trusted_sites: no site is called {name!r}; there are {', '.join(ids)}")
