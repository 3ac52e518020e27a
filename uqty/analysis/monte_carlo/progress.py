"""A line of progress on standard error, for a terminal and a long run only."""

from __future__ import annotations

import math
import sys
from time import monotonic

#: Seconds before the line first shows, and between its updates.
_DELAY, _PERIOD = 1.0, 0.2


class Progress:
    """Counts draws as they are done, and wipes its line at the end of a `with` block."""

    def __init__(self, total: int, is_limit: bool) -> None:
        self.total = total
        self._bound = "at most " if is_limit else ""
        self._done = self._shown = 0
        self._start = monotonic()
        is_terminal = getattr(sys.stderr, "isatty", bool)()
        self._due = self._start + _DELAY if is_terminal else math.inf

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        if self._shown:
            print("\r" + " " * self._shown, end="\r", file=sys.stderr, flush=True)

    def tick(self, count: int) -> None:
        """Note that so many more draws are done."""
        self._done += count
        if (now := monotonic()) < self._due:
            return
        self._due = now + _PERIOD
        left = (now - self._start) * max(self.total / self._done - 1, 0)
        line = (
            f"Monte Carlo: {self._done:,} of {self._bound}{self.total:,} draws, "
            f"{self._bound}{left:.0f} s left"
        )
        self._shown = max(self._shown, len(line))
        print("\r" + line.ljust(self._shown), end="", file=sys.stderr, flush=True)
