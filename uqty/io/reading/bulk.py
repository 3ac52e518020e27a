"""Convert the regular rows of a long text, and set aside an excerpt to be read cell by cell.

The excerpt has the head, the tail, every irregular line, and for each column the first cell of
each family of shapes. It thus shows everything on which a decision about the table rests.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from uqty.core.numerics.aliases import Array
from uqty.io.reading import shapes
from uqty.io.reading.options import MAX_CELLS, MAX_LINE, Options
from uqty.io.reading.spans import SIGNS, Spans, spans_of
from uqty.io.reading.splitting import SPACE

BLOCK = 2**19
"""About this many characters are converted at once."""
TAIL = 40
"""This many rows above the footer are in the excerpt."""
BLANKS = 100
"""This many blank lines are in the excerpt, with their neighbours."""
MAX_SLOW_LINES = 2_000_000
MAX_SLOW_CELLS = 10_000_000
"""The most that is read cell by cell."""
#: A line with no number may open another table. So that this can be judged, the excerpt takes
#: `_CONTEXT` rows on either side, until it has `_ROOMY` lines.
_CONTEXT, _ROOMY = 24, 10_000


class Plan(NamedTuple):
    """What a regular row is like, and how many lines the head has."""

    separator: str
    numeric: list[int]
    textual: list[int]
    head: int


class Block(NamedTuple):
    """Rows that are not in the excerpt. The numbers have one column for each of `Plan.numeric`."""

    lines: Array
    values: Array
    std: Array | None
    #: Positions in `Bulk.units`.
    units: Array | None
    texts: list[Array]


def check_slow(lines: int, cells: int) -> None:
    """Refuse more than can be read cell by cell in reasonable time and memory."""
    if lines > MAX_SLOW_LINES or cells > MAX_SLOW_CELLS:
        raise ValueError(
            f"the limit is {MAX_SLOW_LINES:,} lines and {MAX_SLOW_CELLS:,} cells for what is not "
            "regular rows of numbers and labels; remove comments and odd lines, or split the file"
        )


class Bulk:
    """A text, parted into converted blocks and an excerpt."""

    def __init__(self, text: str, plan: Plan, options: Options) -> None:
        self.plan, self.options = plan, options
        self.blocks: list[Block] = []
        self.excerpt: list[str] = []
        self.units = {"": 0}
        #: For each sign, the columns of numbers in which it was taken for a decimal mark.
        self.marks: dict[str, Array] = defaultdict(self._no_columns)
        self._shown: dict[Hashable, Array] = defaultdict(self._no_columns)
        self._recipes: dict[bytes, shapes.Recipe | None] = {}
        self._unlabelled: set[int] = set()
        self._blanks = 0
        width = len(plan.numeric) + len(plan.textual)
        numbers, first, cells = [], 1, 0
        tail = _start_of_tail(text, options.footer + TAIL)
        for block in _blocks(text, tail, BLOCK * max(width // 256, 1)):
            spans = spans_of(block, plan.separator, width, options)
            kept = self._convert(spans, first)
            starts = np.concatenate([[0], spans.breaks + 1])[kept]
            cells += np.minimum(spans.breaks[kept] - starts + 1, width).sum()
            check_slow(len(self.excerpt) + len(kept), cells)
            self.excerpt += [
                block[start:end].decode(errors="surrogatepass")
                for start, end in zip(starts.tolist(), spans.breaks[kept].tolist(), strict=True)
            ]
            numbers.append(kept + first)
            first += len(spans.breaks)
        count = text.count("\n", tail)
        check_slow(len(self.excerpt) + count, cells + min(count * width, len(text) - tail))
        self.excerpt += text[tail:].split("\n")
        #: The number in the file of each line of the excerpt.
        self.lines = np.concatenate([*numbers, first + np.arange(count + 1)])

    def is_blank(self, k: int) -> bool:
        """Whether this one of the columns of numbers has no character in any regular row."""
        return not any(shown[k] for family, shown in self._shown.items() if family != "")

    def _no_columns(self) -> Array:
        return np.zeros(len(self.plan.numeric), bool)

    def _convert(self, spans: Spans, first: int) -> Array:
        """Add a block, and return the positions of its lines that go to the excerpt."""
        sizes = np.diff(spans.breaks, prepend=-1) - 1
        values, std, units, wanted = self._numbers(spans.words(self.plan.numeric))
        texts = [_strings(spans.words([position])) for position in self.plan.textual]
        for position, cells in zip(self.plan.textual, texts, strict=True):
            if position not in self._unlabelled and (empty := cells == b"").any():
                self._unlabelled.add(position)
                wanted[empty.argmax()] = True
            for sign in SIGNS if self.plan.separator == SPACE else ():
                wanted |= np.strings.find(cells, sign) >= 0  # It may join its neighbours.
        odd = sizes > 0
        odd[spans.rows[~wanted]] = False
        blanks = np.flatnonzero(sizes == 0)
        odd[blanks[: max(BLANKS - self._blanks, 0)]] = True
        self._blanks += len(blanks)
        if self._blanks > MAX_CELLS:
            raise ValueError(f"the limit is {MAX_CELLS:,} blank lines")
        odd[: max(self.plan.head + 1 - first, 0)] = True
        # Rows on either side show whether the table goes on around an odd line.
        filled = np.flatnonzero(sizes)
        odd[_around(np.concatenate([[0], np.flatnonzero(odd), [len(odd)]]), filled, 1)] = True
        if len(self.excerpt) < _ROOMY:
            wordy = sizes > 0
            wordy[spans.rows[~wanted]] = False
            wordy[spans.rows[wanted]] = np.isnan(values[wanted]).all(axis=1)
            odd[_around(np.flatnonzero(wordy)[:_ROOMY], filled, _CONTEXT)] = True
        if len(rows := np.flatnonzero(~odd[spans.rows])):
            self.blocks.append(
                Block(
                    spans.rows[rows] + first,
                    values.take(rows, axis=0),
                    None if std is None else std.take(rows, axis=0),
                    None if units is None else units.take(rows, axis=0),
                    [cells[rows] for cells in texts],
                )
            )
        return np.flatnonzero(odd)

    def _numbers(self, words: Array) -> tuple[Array, Array | None, Array | None, Array]:
        """The values, uncertainties and units of the cells, and the rows for the excerpt."""
        width = len(self.plan.numeric)
        wanted = np.zeros(len(words) // width, bool)
        values: Array = np.full(len(words), np.nan)
        std: Array | None = None
        units: Array | None = None
        for spelling in self.options.missing:
            if len(found := np.flatnonzero(_strings(words) == spelling.encode(errors="replace"))):
                wanted[self._firsts(spelling, found) // width] = True
                words[found] = 0
        for shape, group in shapes.by_shape(words):
            if shape not in self._recipes:
                self._recipes[shape] = shapes.recipe_for(words[group[0]].tobytes().rstrip(b"\0"))
            if (recipe := self._recipes[shape]) is None:
                del self._recipes[shape]
                wanted[group // width] = True
                continue
            cells = words.take(group, axis=0).view(np.uint8)
            wanted[self._news(recipe, cells, group) // width] = True
            for position, digit in recipe.fixed:
                wanted[group[cells[:, position] != digit] // width] = True
            for k, numeral in enumerate(recipe.numerals):
                numbers = numeral.read(cells)
                wanted[group[np.isnan(numbers)] // width] = True
                if k == 0:
                    values[group] = -numbers if recipe.negative else numbers
                else:
                    std = np.full(len(words), np.nan) if std is None else std
                    std[group] = numbers
            if recipe.unit:
                units = np.zeros(len(words), np.int32) if units is None else units
                units[group] = self.units.setdefault(recipe.unit, len(self.units))
        values = values.reshape(-1, width)
        if (empty := np.isnan(values)).any():
            wanted |= empty.all(axis=1)  # It may be a rule, a note or nothing.
        std, units = (a if a is None else a.reshape(-1, width) for a in (std, units))
        return values, std, units, wanted

    def _news(self, recipe: shapes.Recipe, cells: Array, group: Array) -> Array:
        """The cells of a group that show their column something new."""
        doubts = [cells[:, n.digits[0]] == ord("0") for n in recipe.numerals if n.may_group]
        if doubts:
            zeros = doubts[0] + 2 * doubts[-1]
            news = np.concatenate(
                [self._firsts((recipe.family, k), group[zeros == k]) for k in range(4)]
            )
        else:
            news = self._firsts(recipe.family, group)
        if recipe.mark:
            self.marks[recipe.mark][news % len(self.plan.numeric)] = True
        return news

    def _firsts(self, family: Hashable, group: Array) -> Array:
        """The first of the cells in each column that has not yet shown the family."""
        shown = self._shown[family]
        if shown.all():
            return group[:0]
        group = group[~shown[group % len(shown)]]
        columns, firsts = np.unique(group % len(shown), return_index=True)
        shown[columns] = True
        return np.asarray(group[firsts])


def _around(lines: Array, filled: Array, reach: int) -> Array:
    """The filled lines that are within reach of the given ones."""
    if not len(filled):
        return filled
    places = np.searchsorted(filled, lines)[:, None] + np.arange(-reach, reach + 1)
    return filled.take(places.ravel(), mode="clip")


def _strings(words: Array) -> Array:
    return words.view(f"S{8 * words.shape[1]}")[:, 0]


def _start_of_tail(text: str, rows: int) -> int:
    """Where the last lines start that are neither blank nor like a comment."""
    end = len(text) - 1
    for _ in range(MAX_SLOW_LINES):
        if rows <= 0 or end < 0:
            return end + 1
        start = text.rfind("\n", 0, end)
        rows -= text[start + 1 : min(end, start + 99)].lstrip(" \t,;")[:1] not in ("", "#", "%")
        end = start
    return len(text)


def _blocks(text: str, end: int, size: int) -> Iterator[bytes]:
    start = 0
    while start < end:
        stop = text.index("\n", min(start + size, end) - 1) + 1
        yield text[start:stop].encode(errors="surrogatepass")
        start = stop


def check_lengths(text: str) -> None:
    """Refuse a line that is too long."""
    start = 0
    while start + MAX_LINE < len(text):
        end = text.rfind("\n", start, start + MAX_LINE + 1)
        if end < 0:
            number = text.count("\n", 0, start) + 1
            raise ValueError(f"line {number} is beyond the limit of {MAX_LINE:,} characters")
        start = end + 1
