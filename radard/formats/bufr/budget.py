"""What one file may cost, however its messages and counts are nested."""

from radard.formats.limits import check_shape
from radard.model import InputError

MAX_STEPS = 1_000_000
"""Expanded descriptors, values outside arrays, and turns of loops."""
MAX_RUNS = 8_000_000
"""Rows, parcels and runs of run-length images."""
MAX_CELLS = 250_000_000
"""Of all the arrays that are decoded."""


class Budget:
    def __init__(self) -> None:
        self._steps = self._runs = self._cells = 0

    def steps(self, count: int) -> None:
        self._steps += count
        if self._steps > MAX_STEPS:
            raise InputError(f"it holds more than {MAX_STEPS:,} descriptors and values outside arrays")

    def runs(self, count: int) -> None:
        self._runs += count
        if self._runs > MAX_RUNS:
            raise InputError(f"its images have more than {MAX_RUNS:,} runs")

    def array(self, rows: int, columns: int) -> None:
        """Call this before an array is allocated."""
        check_shape(rows, columns)
        self._cells += rows * columns
        if self._cells > MAX_CELLS:
            raise InputError(f"its arrays hold more than {MAX_CELLS:,} cells in all")
