"""Deflate (RFC 1950 and 1951) for a tile that holds the steps from each cell to the next, which are TIFF's predictor 2.

Most steps are 0 or small, so a Huffman code does nearly all the work, and the only repeats worth finding are those of
the row above. ISA-L, the quickest library, looks for every repeat, and takes three times as long for files of much the
same size. Any inflater reads the result.
"""

from typing import Any

import numpy as np
from deflate import adler32
from numpy.typing import NDArray

from radard.model import Bytes, Mask
from radard.model.kernel import kernel

Words = NDArray[np.uint64]
Integers = NDArray[np.int64]
Place = tuple[np.uint64, np.uint64]
"""The number of bits written, and those of them that do not yet fill a word."""

_ZLIB_HEADER = b"\x78\x01"
_PIECE = 16
"""So many bytes are compared with the row above at a time."""
_SAMPLE_STEP = 13
_END_OF_BLOCK, _SYMBOLS, _LONGEST_MATCH = 256, 286, 258
_LONGEST_CODE = 14
"""In bits. Four codes and their length fit into a word."""
_HEADER_WORDS = 32


def deflate_tile(steps: NDArray[Any]) -> bytes:
    """Return the zlib stream of a C array whose rows come in eights, and are multiples of 16 bytes up to 32,768."""
    content, row_bytes = steps.reshape(-1).view(np.uint8), steps.strides[0]
    out = np.empty(_HEADER_WORDS + len(content) * _LONGEST_CODE // 64, np.uint64)
    length = _deflate(content, content.view(np.uint64), row_bytes, out)
    return b"".join([_ZLIB_HEADER, out.view(np.uint8)[:length].data, adler32(content.data).to_bytes(4, "big")])


@kernel
def _deflate(content: Bytes, words: Words, row_bytes: int, out: Words) -> int:
    """Return the number of bytes written."""
    is_new = _find_new(words, row_bytes // 8)
    lengths = _code_lengths(_count_symbols(content, is_new))
    codes, distance = _canonical_codes(lengths), _symbol_of(row_bytes - 1, 1)
    # A byte's entry has its code at the top and that code's length at the bottom.
    entries = (codes << 64 - lengths | lengths).view(np.uint64)
    place, repeated = _put_header(lengths, distance[0], out), 0
    for eight, any_new in enumerate(is_new.view(np.uint64)):
        if not any_new:
            repeated += 8 * _PIECE
            continue
        for piece in range(np.uint64(8 * eight), np.uint64(8 * eight + 8)):
            if not is_new[piece]:
                repeated += _PIECE
                continue
            if repeated:
                place, repeated = _put_matches(repeated, codes, lengths, distance, place, out), 0
            for word in range(np.uint64(2)):
                start = piece * np.uint64(_PIECE) + word * np.uint64(8)
                bits, count = _four_codes(entries, content, start)
                more, more_count = _four_codes(entries, content, start + np.uint64(4))
                if count + more_count < np.uint64(64):
                    place = _put(bits | more << count, count + more_count, place, out)
                else:
                    place = _put(more, more_count, _put(bits, count, place, out), out)
    place = _put_matches(repeated, codes, lengths, distance, place, out)
    written, pending = _put(codes[_END_OF_BLOCK], lengths[_END_OF_BLOCK], place, out)
    out[written >> np.uint64(6)] = pending
    return (int(written) + 7) // 8


@kernel
def _four_codes(entries: Words, content: Bytes, start: np.uint64) -> tuple[np.uint64, np.uint64]:
    """Return the codes of four bytes, and their length. The entries' own lengths are shifted out below."""
    bits = count = np.uint64(0)
    for index in range(np.uint64(4)):
        entry = entries[content[start + index]]
        bits, count = bits >> (entry & np.uint64(63)) | entry, count + entry
    count &= np.uint64(63)
    return bits >> (np.uint64(64) - count), count


@kernel
def _find_new(words: Words, row_words: int) -> Mask:
    """Say of each piece whether it differs from the one above it."""
    differs = np.ones(len(words), np.uint8)
    below, found = words[row_words:], differs[row_words:]
    for word in range(len(found)):
        found[word] = below[word] != words[word]
    is_new: Mask = differs.view(np.uint16) != 0
    return is_new


@kernel
def _count_symbols(content: Bytes, is_new: Mask) -> Integers:
    """Return how often each symbol occurs in a sample of the pieces, in sixteenths."""
    counts, matches = np.zeros((2, _SYMBOLS), np.int64), 0
    for piece in range(1, len(is_new), _SAMPLE_STEP):
        if is_new[piece]:
            for index in range(np.uint64(_PIECE)):
                counts[index & np.uint64(1), content[np.uint64(piece * _PIECE) + index]] += 16
        else:
            counts[0, -1] += 1
            matches += is_new[piece - 1]
    # The shorter a match, the more often it comes.
    for pieces in range(1, 16):
        counts[0, _END_OF_BLOCK + 1 + _symbol_of(pieces * _PIECE - 3, 2)[0]] += 8 * matches // pieces**2
    totals: Integers = counts[0] + counts[1]
    return totals


@kernel
def _code_lengths(counts: Integers) -> Integers:
    """Return a complete code for all symbols: Shannon's, with the room that it leaves given to those that gain most."""
    scale = ((1 << _LONGEST_CODE) - _SYMBOLS) / max(counts.sum(), 1)
    lengths = np.full(_SYMBOLS, _LONGEST_CODE, np.int64)
    for symbol in range(_SYMBOLS):
        while _room_of(lengths[symbol] - 1) <= counts[symbol] * scale:
            lengths[symbol] -= 1
    order, room = np.argsort(-counts << lengths, kind="mergesort"), _room_of(0)
    for length in lengths:
        room -= _room_of(int(length))
    while room:
        for symbol in order:
            if lengths[symbol] > 1 and _room_of(lengths[symbol]) <= room:
                room -= _room_of(lengths[symbol])
                lengths[symbol] -= 1
    return lengths


@kernel
def _room_of(length: int) -> int:
    """Return how many of the longest codes one of this length rules out."""
    return 1 << _LONGEST_CODE - length


@kernel
def _canonical_codes(lengths: Integers) -> Integers:
    """Return the codes that have these lengths (RFC 1951, 3.2.2), each with its first bit lowest."""
    following, codes = np.zeros(_LONGEST_CODE + 2, np.int64), np.empty_like(lengths)
    for length in lengths:
        following[length + 1] += 1
    for length in range(1, len(following)):
        following[length] = 2 * (following[length - 1] + following[length])
    for symbol, length in enumerate(lengths):
        codes[symbol] = _reversed(following[length], length)
        following[length] += 1
    return codes


@kernel
def _reversed(code: int, length: int) -> int:
    found = 0
    for bit in range(16):
        found |= (code >> bit & 1) << 15 - bit
    return found >> 16 - length


@kernel
def _symbol_of(above_least: int, kept_bits: int) -> tuple[int, int, int]:
    """Return the symbol of a distance (1 kept bit) or a length (2), its extra bits, and their number (3.2.5)."""
    extra = 0
    while above_least >> extra >= 2 << kept_bits:
        extra += 1
    return (extra << kept_bits) + (above_least >> extra), above_least & (1 << extra) - 1, extra


@kernel
def _put_header(lengths: Integers, distance_symbol: int, out: Words) -> Place:
    """Begin the one block (3.2.7). Its code for the lengths has four bits for each, and it knows one distance."""
    place = np.uint64(0), np.uint64(0)
    for bits, count in ((1, 1), (2, 2), (_SYMBOLS - 257, 5), (distance_symbol, 5), (19 - 4, 4), (0, 3 * 3)):
        place = _put(bits, count, place, out)
    for _ in range(16):
        place = _put(4, 3, place, out)
    for symbol in range(_SYMBOLS + distance_symbol + 1):
        length = lengths[symbol] if symbol < _SYMBOLS else int(symbol == _SYMBOLS + distance_symbol)
        place = _put(_reversed(length, 4), 4, place, out)
    return place


@kernel
def _put_matches(
    repeated: int, codes: Integers, lengths: Integers, distance: tuple[int, int, int], place: Place, out: Words
) -> Place:
    while repeated:
        # No match is shorter than three bytes.
        taken = repeated if repeated <= _LONGEST_MATCH else min(repeated - 3, _LONGEST_MATCH)
        symbol, extra, extra_count = (28, 0, 0) if taken == _LONGEST_MATCH else _symbol_of(taken - 3, 2)
        symbol, repeated = symbol + _END_OF_BLOCK + 1, repeated - taken
        # The distance's own code is one bit, a 0.
        rest, rest_count = extra | distance[1] << extra_count + 1, extra_count + 1 + distance[2]
        place = _put(codes[symbol] | rest << lengths[symbol], lengths[symbol] + rest_count, place, out)
    return place


@kernel
def _put(number: int | np.uint64, length: int | np.uint64, place: Place, out: Words) -> Place:
    (written, pending), bits, count = place, np.uint64(number), np.uint64(length)
    used = written & np.uint64(63)
    out[written >> np.uint64(6)] = word = pending | bits << used
    return written + count, word if used + count < np.uint64(64) else bits >> (np.uint64(64) - used)
