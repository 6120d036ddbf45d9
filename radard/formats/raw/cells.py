"""From single pulses to cells of one ray by one gate (Antonini et al. 2017, 3.3; Lengfeld et al. 2014, 3).

The dump is read once. The pulses of one ray, some ten kilobytes, are cleaned into a block that stays in
the processor's cache, and the value and the statistics are all taken from that block.
"""

import math
from collections.abc import Collection

import numpy as np
from numba import b1, f4, i2, i8, u1
from numpy.typing import NDArray

from radard.formats.raw.equation import ECHO_SHARE, PULSE_SD, PULSE_SD5, REFLECTIVITY, dbz_at_mds
from radard.formats.settings import RawSettings
from radard.model import NO_ECHO, Bytes, Floats, Sweep
from radard.model.kernel import kernel, kernel_for

Indices = NDArray[np.int64]

_ECHO_DBZ = 10.0
_MARGIN = 2
"""Pulses on either side of a ray that the running mean of five reaches."""


def reduce_pulses(
    dump: Bytes, starts: Indices, sweep: Sweep, radar: RawSettings, quantities: Collection[str]
) -> dict[str, Floats]:
    """Return the quantities on the sweep's rays. `starts` gives each pulse's first gate in the dump, in time order."""
    slope = radar.slope_counts_per_db
    floor_dbz = dbz_at_mds(sweep.ranges_m, radar)
    order, firsts, lengths = _pulses_by_ray(len(starts), sweep.rays, radar)
    spike_counts = min(math.ceil(radar.interference_db * slope) or 256, 256)
    echo_counts = np.clip(np.floor((_ECHO_DBZ - floor_dbz) * slope), -1, 255).astype(np.int16)
    powers = (10 ** (np.arange(256) / slope / 10)).astype(np.float32)
    with_statistics = bool(set(quantities) - {REFLECTIVITY})
    levels = np.empty((sweep.rays, sweep.gates), np.float32)
    statistics = np.empty((3, sweep.rays if with_statistics else 0, sweep.gates), np.float32)
    by_mode = radar.reduction == "mode"
    _reduce(dump, starts[order], firsts, lengths, spike_counts, echo_counts, powers, by_mode, levels, statistics)
    dbz = 10 * np.log10(levels) + floor_dbz.astype(np.float32)
    dbz[levels <= 1] = NO_ECHO
    fields = {
        REFLECTIVITY: dbz,
        PULSE_SD: statistics[0] / slope,
        PULSE_SD5: statistics[1] / slope,
        ECHO_SHARE: statistics[2],
    }
    return {quantity: fields[quantity] for quantity in quantities}


def _pulses_by_ray(pulses: int, rays: int, radar: RawSettings) -> tuple[Indices, Indices, Indices]:
    """Return the pulses in clockwise order from north, and each ray's first place and length in that order.

    The pulses fill one turn evenly, however many they are. A ray that none falls in takes the next.
    """
    turned_deg = (np.arange(pulses) + 0.5) * (360 if radar.clockwise else -360) / pulses
    azimuths_deg = (radar.start_azimuth_deg + turned_deg) % 360
    order = np.argsort(azimuths_deg, kind="stable")
    edges = np.searchsorted(azimuths_deg[order], np.arange(rays + 1) * 360 / rays)
    return order, edges[:-1], np.maximum(np.diff(edges), 1)


@kernel_for(
    (u1[::1].copy(readonly=True), i8[::1], i8[::1], i8[::1], i8, i2[::1], f4[::1], b1, f4[:, ::1], f4[:, :, ::1])
)
def _reduce(
    dump: Bytes,
    starts: Indices,
    firsts: Indices,
    lengths: Indices,
    spike_counts: int,
    echo_counts: NDArray[np.int16],
    powers: Floats,
    by_mode: bool,
    levels: Floats,
    statistics: Floats,
) -> None:
    """Fill `levels` with each cell's power over the MDS and, unless they have no rays, the statistics."""
    rays, gates = levels.shape
    block = np.empty((lengths.max() + 2 * _MARGIN, gates), np.uint8)
    kept = np.empty_like(block)
    tally = np.zeros((gates, 256), np.uint16)
    for ray in range(rays):
        length = lengths[ray]
        for row in range(length + 2 * _MARGIN):
            _clean_pulse(dump, starts, firsts[ray] + row - _MARGIN, spike_counts, block[row], kept[row])
        counts, used = block[_MARGIN : _MARGIN + length], kept[_MARGIN : _MARGIN + length]
        _mean_power(counts, used, powers, levels[ray])
        if by_mode:
            _mode_power(counts, used, powers, tally, levels[ray])
        if statistics.shape[1]:
            _fluctuation(block, used, echo_counts, statistics[:, ray])


@kernel
def _clean_pulse(dump: Bytes, starts: Indices, pulse: int, spike_counts: int, counts: Bytes, kept: Bytes) -> None:
    """Mark the gates that stand out from both neighbouring pulses, and give them the higher neighbour's count."""
    pulses = len(starts)
    before = dump[starts[(pulse - 1) % pulses] :]
    now = dump[starts[pulse % pulses] :]
    after = dump[starts[(pulse + 1) % pulses] :]
    for gate in range(len(counts)):
        count, neighbour = now[gate], max(before[gate], after[gate])
        is_spike = np.int16(np.int16(count) - np.int16(neighbour)) >= np.int16(spike_counts)
        counts[gate] = neighbour if is_spike else count
        kept[gate] = not is_spike


@kernel
def _mean_power(counts: Bytes, kept: Bytes, powers: Floats, levels: Floats) -> None:
    pulses, gates = counts.shape
    total, used = np.zeros(gates, np.float32), np.zeros(gates, np.float32)
    for pulse in range(pulses):
        for gate in range(gates):
            weight = np.float32(kept[pulse, gate])
            total[gate] += weight * powers[counts[pulse, gate]]
            used[gate] += weight
    for gate in range(gates):
        levels[gate] = total[gate] / used[gate] if used[gate] else powers[counts[0, gate]]


@kernel
def _mode_power(counts: Bytes, kept: Bytes, powers: Floats, tally: NDArray[np.uint16], levels: Floats) -> None:
    """Replace the mean in `levels` by the mode. Among 40 pulses ties are usual: the one nearest the mean wins."""
    pulses, gates = counts.shape
    counts_per_neper = 1 / math.log(powers[1])
    for pulse in range(pulses):
        for gate in range(gates):
            tally[gate, counts[pulse, gate]] += kept[pulse, gate]
    for gate in range(gates):
        mean = int(math.log(levels[gate]) * counts_per_neper + 0.5)
        best = 0
        for pulse in range(pulses):
            count = np.int64(counts[pulse, gate])
            # Frequency, nearness and the count itself in one number, so that a maximum decides.
            best = max(best, int(np.int64(tally[gate, count]) << 16 | (255 - abs(count - mean)) << 8 | count))
            tally[gate, count] = 0
        levels[gate] = powers[best & 255]


@kernel
def _fluctuation(block: Bytes, kept: Bytes, echo_counts: NDArray[np.int16], statistics: Floats) -> None:
    """Give the deviation of the counts about their mean and about their running mean, and the share with echo."""
    pulses, gates = kept.shape
    used, echoes = np.zeros(gates, np.float32), np.zeros(gates, np.float32)
    sums, squares = np.zeros(gates, np.float32), np.zeros(gates, np.float32)
    sums5, squares5 = np.zeros(gates, np.float32), np.zeros(gates, np.float32)
    origin = block[_MARGIN]
    for pulse in range(pulses):
        first, second, now = block[pulse], block[pulse + 1], block[pulse + 2]
        fourth, fifth, weights = block[pulse + 3], block[pulse + 4], kept[pulse]
        for gate in range(gates):
            weight, count = np.float32(weights[gate]), np.float32(now[gate])
            # Counting from the first pulse keeps the squares small enough for float32.
            step = weight * (count - np.float32(origin[gate]))
            others = np.float32(np.int32(first[gate] + second[gate] + fourth[gate] + fifth[gate]))
            step5 = weight * (np.float32(0.8) * count - np.float32(0.2) * others)
            used[gate] += weight
            echoes[gate] += weight * np.float32(count > np.float32(echo_counts[gate]))
            sums[gate] += step
            squares[gate] += step * step
            sums5[gate] += step5
            squares5[gate] += step5 * step5
    for gate in range(gates):
        number = used[gate]
        statistics[0, gate] = np.sqrt(max(squares[gate] - sums[gate] ** 2 / number, 0) / (number - 1))
        statistics[1, gate] = np.sqrt(max(squares5[gate] - sums5[gate] ** 2 / number, 0) / (number - 1))
        statistics[2, gate] = echoes[gate] / number
        if number < 2:
            statistics[:2, gate] = np.nan
