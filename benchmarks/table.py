"""Printing the table, for a terminal or as Markdown."""

from collections.abc import Sequence
from dataclasses import dataclass

from benchmarks.row import Row

_HEADINGS = ("Size", "Of", "uqty", "Against", "Other", "Ratio", "Target")
_LAYOUT = "{:>12}  {:<6} {:>9}  {:<14} {:>9} {:>9}  {}"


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

    def cells(self) -> tuple[str, ...]:
        figures = (self.ours, self.against, self.theirs, self.ratio)
        return (f"{self.size:,}", self.what, *figures, self.verdict)


class Text:
    def head(self) -> str:
        return _LAYOUT.format(*_HEADINGS)

    def line(self, row: Row, line: Line, first: bool) -> str:
        title = f"\n{row.key}. {row.title.replace('`', '')}\n" if first else ""
        return title + _LAYOUT.format(*line.cells()).rstrip()


class Markdown:
    def head(self) -> str:
        return self._cells(("Row", "Work", *_HEADINGS)) + "\n|---|---|--:|---|--:|---|--:|--:|---|"

    def line(self, row: Row, line: Line, first: bool) -> str:
        return self._cells((*((row.key, row.title) if first else ("", "")), *line.cells()))

    def _cells(self, cells: Sequence[str]) -> str:
        return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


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
