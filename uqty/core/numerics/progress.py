"""A line of progress on standard error, for a terminal and a long run only."""

from __future__ import annotations

import math
import sys
from time import monotonic

#: Seconds before the line first shows, and between its updates.
_DELAY, _PERIOD = 1.0, 0.2


class Progress:
    """Counts work as it is done, and wipes its line at the end of a `with` block."""

    def __init__(self, total: int, words: str) -> None:
        """`words` is a format with the fields done, total, share and seconds."""
        self.total, self._words = total, words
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
        """Note that so much more is done."""
        self._done += count
        if (now := monotonic()) < self._due:
            return
        self._due = now + _PERIOD
        left = (now - self._start) * max(self.total / self._done - 1, 0)
        share = self._done / self.total
        line = self._words.format(done=self._done, total=self.total, share=share, seconds=left)
        self._shown = max(self._shown, len(line))
        print("\r" + line.ljust(self._shown), end="", file=sys.stderr, flush=True)
