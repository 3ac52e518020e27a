"""Find the cells in a block of lines, all at once, as spans of its UTF-8 bytes."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from uqty.core.numerics.aliases import Array
from uqty.io.reading.options import Options
from uqty.io.reading.splitting import GAP, SPACE

LONGEST = 248
"""The most bytes in a cell of a regular line."""

_MASKS = np.array([256**k - 1 for k in range(9)], "<u8")
_NEWLINE, _QUOTE, _SPACE, _TAB = b'\n" \t'
SIGNS = ("±".encode(), b"+/-", b"+-")


class Spans(NamedTuple):
    """The lines of a block. Those that split plainly into a full row of cells are `rows`."""

    data: bytes
    #: Where each line ends.
    breaks: Array
    rows: Array
    starts: Array
    ends: Array

    def words(self, columns: list[int]) -> Array:
        """The cells of the columns, row by row and padded with zeros, in words of eight bytes."""
        every = len(columns) == self.starts.shape[1]
        starts, ends = (a.ravel() if every else a[:, columns].ravel() for a in self[-2:])
        sizes = ends - starts
        window = np.ndarray(len(self.data) - 7, "<u8", self.data, strides=(1,))
        words = np.empty((len(starts), (sizes.max(initial=1) + 7) // 8), "<u8")
        for k in range(words.shape[1]):
            words[:, k] = window[8 * k :][starts] & _MASKS.take(sizes - 8 * k, mode="clip")
        return words


def spans_of(block: bytes, separator: str, width: int, options: Options) -> Spans:
    """Split the lines, and pass over each that needs more than cutting at the separators."""
    data = block + bytes(LONGEST + 8)
    chars = np.frombuffer(data, np.uint8)
    quotes = np.flatnonzero(chars == _QUOTE) if b'"' in block else np.empty(0, int)
    breaks = np.flatnonzero(chars == _NEWLINE)
    aligned = separator in (SPACE, GAP)
    if aligned:
        starts, ends = _between_gaps(block, separator, quotes, breaks)
        counts = np.diff(np.searchsorted(starts, breaks), prepend=0)
    else:
        starts, ends = _between_marks(block, separator, quotes, breaks)
        counts = np.diff(np.flatnonzero(chars[ends] == _NEWLINE), prepend=-1)
    full = counts == width
    if not full.all():
        starts, ends = (a[np.repeat(full, counts)] for a in (starts, ends))
    padded = b" " in block or (b"\t" in block and separator != "\t")
    if padded and not aligned:
        _strip(chars, starts, ends)
    odd = ends - starts > LONGEST
    if len(quotes):
        count = np.searchsorted(quotes, ends) - np.searchsorted(quotes, starts)
        enclosed = (count == 2) & (chars[starts] == _QUOTE) & (chars[ends - 1] == _QUOTE)
        odd |= (count > 0) & ~enclosed
        starts, ends = starts + enclosed, ends - enclosed
        _strip(chars, starts, ends)
    rows, starts, ends = np.flatnonzero(full), starts.reshape(-1, width), ends.reshape(-1, width)
    full[rows[np.flatnonzero(odd) // width]] = False
    full[np.searchsorted(breaks, _remarks(block, separator, options))] = False
    if not (kept := full[rows]).all():
        rows, starts, ends = rows[kept], starts[kept], ends[kept]
    return Spans(data, breaks, rows, starts, ends)


def _between_marks(
    block: bytes, separator: str, quotes: Array, breaks: Array
) -> tuple[Array, Array]:
    chars = np.frombuffer(block, np.uint8)
    cuts = chars == ord(separator or "\n")
    _spare_quoted(cuts, quotes, breaks)
    cuts[breaks] = True
    ends = np.flatnonzero(cuts)
    return np.concatenate([[0], ends[:-1] + 1]), ends


def _between_gaps(
    block: bytes, separator: str, quotes: Array, breaks: Array
) -> tuple[Array, Array]:
    if separator == SPACE:  # These spaces are inside a cell.
        for sign in SIGNS:
            if sign[:1] in block:
                block = block.replace(b" %b " % sign, b"_%b_" % sign)
        if b":" in block:
            block = re.sub(rb" (?<=\d{4}-\d\d-\d\d )(?=\d\d:\d\d)", b"_", block)
    chars = np.frombuffer(b"\n" + block, np.uint8)
    gaps = (chars == _SPACE) | (chars == _TAB) | (chars == _NEWLINE)
    if separator == GAP:
        gaps[1:-1] &= (chars[1:-1] != _SPACE) | gaps[:-2] | gaps[2:]
    _spare_quoted(gaps[1:], quotes, breaks)
    gaps[breaks + 1] = True
    edges = np.flatnonzero(gaps[1:] != gaps[:-1])
    return edges[::2], edges[1::2]


def _spare_quoted(cuts: Array, quotes: Array, breaks: Array) -> None:
    """Take back the cuts that follow an odd number of quotes in their line."""
    if len(quotes):
        turns = np.zeros(len(cuts), bool)
        turns[quotes] = True
        turns[breaks] = np.diff(np.searchsorted(quotes, breaks), prepend=0) % 2
        cuts &= ~np.logical_xor.accumulate(turns)


def _strip(chars: Array, starts: Array, ends: Array) -> None:
    for edge, step, inside in ((starts, 1, 0), (ends, -1, -1)):
        found = chars[edge + inside]
        moving = np.flatnonzero((found == _SPACE) | (found == _TAB))
        for _ in range(LONGEST):
            moving = moving[starts[moving] < ends[moving]]
            if not len(moving):
                break
            edge[moving] += step
            found = chars[edge[moving] + inside]
            moving = moving[(found == _SPACE) | (found == _TAB)]


def _remarks(block: bytes, separator: str, options: Options) -> list[int]:
    """Places in the lines that may have a comment, or cells that a space does not part."""
    openings = ["#", "%", "//"] if options.comment is None else [options.comment.strip()]
    marks = [mark.encode() for mark in openings if options.comment != ""]
    patterns = [rb"\n(?!\Z)[ \t]*" + re.escape(mark) for mark in marks if mark[:1] in block]
    if b"#" in block:
        patterns.append(rb"#(?<=[^!-~]#)[^!-~]")
    if separator == SPACE:
        patterns += [rb" \(\d"] * (b"(" in block)
    return [
        max(match.end() - 2, match.start())
        for pattern in patterns
        for match in re.finditer(pattern, b"\n" + block)
    ]
