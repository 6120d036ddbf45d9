"""The legend at the right of a picture."""

import numpy as np

from radard.render.scales import DRY, UNOBSERVED, Scale
from radard.render.sheet import FIRST_PAINT, HATCH, Sheet, fitted

WIDTH_EM = 10
HEIGHT_EM = 30
"""The least height in which the longest scale can be read."""


def draw_legend(sheet: Sheet, scale: Scale, left: int, top: int, height: int, em: int) -> None:
    """`em` is the size of the text, in pixels."""
    swatch, text_left, room = round(1.6 * em), left + 2 * em, (WIDTH_EM - 2.5) * em
    if scale.unit:
        sheet.write(left, top + em / 2, fitted(scale.unit, em, room), round(1.15 * em), bold=True)
        top, height = top + 2 * em, height - 2 * em
    labels = scale.labels[: (height - 5 * em) // em]
    step = min(2 * em, (height - 5 * em) // len(labels))
    bottom = top + step * len(labels)
    for number, label in enumerate(labels):
        paint = FIRST_PAINT + number % len(scale.colours)
        if scale.names:
            sheet.fill(left, top + number * step, swatch, step - 3, paint)
            sheet.write(text_left, top + (number + 0.5) * step - 2, fitted(label, em, room), em)
        else:
            sheet.fill(left, bottom - (number + 1) * step, swatch, step, paint)
            sheet.rule(left + swatch, bottom - number * step - 1, em // 4, 1)
            sheet.write(text_left, bottom - number * step - 1, label, em)
    if not scale.names:
        sheet.frame(left, top, swatch, bottom - top)
    edge = bottom
    for name, count in scale.groups:
        edge -= count * step
        sheet.rule(left + 4 * em, edge + 3, 1, count * step - 6)
        sheet.write(left + 4.3 * em, edge + count * step / 2, name, round(0.9 * em))
    hatch = np.uint8(HATCH) * (np.add.outer(np.arange(em + 2), np.arange(swatch)) % 9 == 0)
    blanks = [(number, label) for number, label in ((DRY, scale.dry_label), (UNOBSERVED, "not observed")) if label]
    for row, (number, label) in enumerate(blanks):
        y = bottom + round((1.3 + 1.8 * row) * em)
        sheet.place(left, y, np.full(hatch.shape, number, np.uint8), hatch)
        sheet.frame(left, y, swatch, em + 2)
        sheet.write(text_left, y + em / 2, label, em)
