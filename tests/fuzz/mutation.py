"""Changes that random bytes seldom make: an odd number in place of a sound one, or a piece many times over."""

import random
import re

import atheris

_NUMBERS = [b"0", b"-1", b"1", b"13", b"24", b"60", b"99", b"360", b"9999", b"0001", b"00000000", b"99991231235959"]
_NUMBERS += [b"1e308", b"-1e308", b"1e999", b"1e-320", b"nan", b"inf", b"-inf", b"", b"9" * 20, b"9" * 400, b"1" * 5000]
_NUMBERS += [digits.encode() for digits in ("\N{SUPERSCRIPT TWO}", "\N{ARABIC-INDIC DIGIT THREE}" * 4)]


def mutate_text(data, most, seed):
    dice = random.Random(seed)
    choice, start = dice.random(), dice.randrange(len(data) + 1)
    if choice < 0.3 and (number := re.compile(rb"[0-9][0-9.]*").search(data, start)):
        data = data[: number.start()] + dice.choice(_NUMBERS) + data[number.end() :]
    elif choice < 0.31:
        # Time that grows faster than the text, and deep recursion, show only on long runs.
        piece = data[start : start + dice.choice((1, 1, 2, 3, 8, 40))]
        data = data[:start] + piece * dice.choice((30, 300, 3000, 50_000)) + data[start:]
    elif choice < 0.315:
        data = data.decode(errors="replace").encode(dice.choice(("utf-16", "utf-16-be", "utf-32", "utf-8-sig")))
    else:
        data = atheris.Mutate(data, min(most, len(data) + 100))
    return data[:most]
