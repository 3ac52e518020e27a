"""Printing the table, for a terminal or as Markdown."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from benchmarks.row import BY_HAND, INPUTS, Row

# What a line measures.
TIME, THREADS, GROWN, MEMORY = "time", "threads", "grown", "memory"

_HEADINGS = ("Size", "Of", "uqty", "Against", "Other", "Ratio", "Target")
_LAYOUT = "{:>12}  {:<7} {:>9}  {:<19} {:>9} {:>9}  {}"


@dataclass(frozen=True)
class Line:
    """One comparison of uqty with something else."""

    size: int
    what: str
    ours: str
    against: str
    theirs: str
    ratio: str
    verdict: str
    wrong: bool = False  # uqty failed, or the sides disagree
    is_slower: bool = False

    def cells(self) -> tuple[str, ...]:
        figures = (self.ours, self.against, self.theirs, self.ratio)
        return (f"{self.size:,}", self.what, *figures, self.verdict)


class Text:
    """One line for each comparison."""

    def head(self) -> str:
        return _LAYOUT.format(*_HEADINGS)

    def row(self, row: Row, lines: Sequence[Line]) -> str:
        title = f"\n{row.key}. {row.title.replace('`', '')}"
        return "\n".join([title, *(_LAYOUT.format(*line.cells()).rstrip() for line in lines)])

    def foot(self) -> str:
        return ""


class Markdown:
    """The tables of docs/performance.md: time, then threads, then memory and growth."""

    def __init__(self, peers: Sequence[str]) -> None:
        self._peers = peers
        self._threads: list[str] = []
        self._memory: list[str] = []

    def head(self) -> str:
        figures = ("Size", "uqty", "By hand", *self._peers)
        rule = "|---|---|" + "--:|" * len(figures) + "---|"
        return _cells("Row", "Work", *figures, "Target") + "\n" + rule

    def row(self, row: Row, lines: Sequence[Line]) -> str:
        times = {line.against: line for line in lines if line.what == TIME}
        own = times[row.baseline]
        for line in lines:
            if line.what == THREADS:
                threaded = line.verdict or line.ours
                self._threads.append(_cells(row.key, own.ours, own.ratio, threaded, line.ratio))
        self._note_memory(row, lines)
        work = row.title + ("" if row.baseline == BY_HAND else f", against `{row.baseline}`")
        peers = [_peer(row, times[peer]) if peer in times else "" for peer in self._peers]
        targets = "; ".join(_target(line) for line in times.values() if line.verdict)
        return _cells(row.key, work, _size(row.size), own.ours, own.ratio, *peers, targets)

    def _note_memory(self, row: Row, lines: Sequence[Line]) -> None:
        peaks = [line for line in lines if line.what == MEMORY]
        if peaks:
            by_hand = [line.ratio for line in peaks if line.against == row.baseline]
            grown = [line.ratio for line in peaks if line.size > row.size]
            time = [line.ratio for line in lines if line.what == GROWN]
            faults = [line for line in lines if line.what in (MEMORY, GROWN) and line.verdict]
            targets = "; ".join(dict.fromkeys(map(_target, faults)))
            figures = map("".join, (by_hand, grown, time))
            self._memory.append(_cells(row.key, peaks[0].ours, *figures, targets))

    def foot(self) -> str:
        tables = ((_THREADS_HEAD, self._threads), (_MEMORY_HEAD, self._memory))
        return "\n".join("\n".join(["", head, *rows]) for head, rows in tables if rows)


_THREADS_HEAD = """\
| Row | One thread | Against by hand | With threads | Against by hand on one thread |
|---|--:|--:|--:|--:|"""
_MEMORY_HEAD = """\
| Row | Peak memory | Against by hand | Memory at ten times the size \
| Time against by hand at that size | Target |
|---|--:|--:|--:|--:|---|"""


def _cells(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def _peer(row: Row, line: Line) -> str:
    figure = f"**{line.ratio}**" if line.is_slower else line.ratio
    return figure if line.size == row.size else f"{figure} ({_size(line.size)})"


def _target(line: Line) -> str:
    """`≤ 2×: met` as `2× gvar`, with any other outcome after it."""
    limit, _, outcome = line.verdict.partition(": ")
    if not limit.startswith("≤ "):
        return line.verdict
    reached = f" ({line.ratio})" if line.against == INPUTS else ""  # It has no column.
    missed = "" if outcome == "met" else f", **{outcome.lower()}**"
    return f"{limit.removeprefix('≤ ')} {line.against}{reached}{missed}"


def _size(size: int) -> str:
    """The shortest of `300`, `2e4` and `2048²`."""
    digits, side = str(size), math.isqrt(size)
    if size < 1000:
        return digits
    if len(digits.rstrip("0")) == 1:
        return f"{digits[0]}e{len(digits) - 1}"
    return f"{side}²" if side * side == size else f"{size:,}"


def seconds(value: float | None) -> str:
    return "-" if value is None else _scaled(value * 1e6, ("µs", "ms", "s"))


def memory(value: int | None) -> str:
    return "-" if value is None else _scaled(value, ("B", "kB", "MB", "GB"))


def ratio(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{_rounded(value)}×" if value > 0.1 else f"1/{_rounded(1 / value)}"


def _scaled(value: float, units: Sequence[str]) -> str:
    if value < 999.5 or len(units) == 1:
        return f"{_rounded(value)} {units[0]}"
    return _scaled(value / 1000, units[1:])


def _rounded(value: float) -> str:
    return f"{value:.3g}" if value < 100 else f"{value:,.0f}"
