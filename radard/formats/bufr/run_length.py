"""OPERA's run-length coding: rows of parcels, each with some runs and then some single pixels."""

from array import array
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radard.formats.bufr.bits import BitReader
from radard.formats.bufr.budget import Budget
from radard.formats.bufr.descriptors import Element, Operators
from radard.formats.bufr.plan import Loop
from radard.model import InputError


@dataclass(frozen=True)
class Runs:
    """An image that has not been expanded yet."""

    element: Element
    sequence: int
    row_numbers: list[int]
    row_lengths: list[int]
    lengths: "array[int]"
    pixels: "array[int]"

    def codes(self, rows: int, columns: int) -> NDArray[Any]:
        """Return the image, with each row where its number puts it."""
        found, order = len(self.row_numbers), np.argsort(self.row_numbers, kind="stable")
        if found != rows or any(length != columns for length in self.row_lengths):
            raise InputError(
                f"its {found} rows of {sum(self.row_lengths):,} pixels in all do not fill {rows} x {columns}"
            )
        # The number has 12 bits, so the rows of a larger image can only be in order.
        if rows < 4096 and np.any(np.diff(np.take(self.row_numbers, order)) != 1):
            raise InputError("the numbers of its rows repeat or skip")
        pixels = np.array(self.pixels, np.min_scalar_type((1 << self.element.width) - 1))
        image = np.repeat(pixels, self.lengths).reshape(rows, columns)
        return image[order] if rows < 4096 else image


def read_runs(loop: Loop, rows: int, bits: BitReader, operators: Operators, budget: Budget) -> Runs | None:
    """Read the loop if it has the run-length layout, whichever sequence spells it."""
    match loop.body:
        case (
            Element(descriptor=5031) as number,
            Loop(
                parcels,
                (Loop(runs, (Element(descriptor=31_012) as length, Element() as pixel)), Loop(singles, (same,))),
            ),
        ) if same == pixel and pixel.kind != "text":
            pixel = operators.apply(pixel)
        case _:
            return None
    number_bits, parcels_bits, runs_bits, length_bits, singles_bits = (
        operators.apply(element).width for element in (number, parcels, runs, length, singles)
    )
    image = Runs(pixel, loop.sequence, [], [], array("I"), array("I"))
    read, width, mask = bits.read, pixel.width, (1 << pixel.width) - 1
    budget.steps(rows)
    for _ in range(rows):
        image.row_numbers.append(read(number_bits))
        first = len(image.lengths)
        for _ in range(read(parcels_bits)):
            run_count = read(runs_bits)
            for _ in range(run_count):
                run = read(length_bits + width)
                image.lengths.append(run >> width)
                image.pixels.append(run & mask)
            single_count = read(singles_bits)
            budget.runs(1 + run_count + single_count)
            image.pixels.extend([read(width) for _ in range(single_count)])
            image.lengths.extend([1] * single_count)
        image.row_lengths.append(sum(image.lengths[first:]))
    return image
