"""Count the work of a reading, so that the cheapest way is taken, alike on every machine.

The unit is that of `Derived.cost`: a multiply-add on a long array, which takes about 2 ns. Whatever
is about to do much work calls `spend` first. No clock decides anything.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

from uqty.core.numerics import memory_limit
from uqty.core.numerics.progress import Progress

T = TypeVar("T")

#: The work that one reading may take at the default memory limit, which is about five minutes.
LIMIT = 1.5e11
#: Work that is too little to choose a way for.
TRIFLE = 2e7
#: A way that has run out of work is tried again with so many times what it needed.
_GROWTH = 3
_WORDS = (
    "Uncertainties: {share:.0%}, {seconds:.0f} s left. uq.std_dev(y, accuracy=0.03) estimates them."
)


class TooCostly(MemoryError):
    """The exact answer takes more work than is allowed."""

    def __init__(self, needed: float) -> None:
        super().__init__(
            f"working out these uncertainties would take at least {needed:.2g} operations, "
            + memory_limit.too_much_work()
        )
        self.needed = needed

    def __reduce__(self) -> tuple[type[MemoryError], tuple[str]]:
        return MemoryError, (str(self),)


@dataclass
class _Account:
    allowed: float
    spent: float = 0.0


_account: ContextVar[_Account | None] = ContextVar("uqty.work", default=None)


def limit() -> float:
    """The most work that one reading may take."""
    return LIMIT * memory_limit.allowance()


def left() -> float:
    """The work that may still be done."""
    account = _account.get()
    return limit() if account is None else account.allowed - account.spent


def spend(amount: float) -> None:
    """Count work that is about to be done, or raise `TooCostly`."""
    account = _account.get() or _Account(limit())
    if account.spent + amount > account.allowed:
        raise TooCostly(account.spent + amount)
    account.spent += amount


def is_counting() -> bool:
    """Whether a reading is under way, which has other ways to turn to."""
    return _account.get() is not None


def cheapest(ways: Sequence[Callable[[], T]], first: float, most: float) -> T:
    """What one of the ways gives, for not much more work than the cheapest takes.

    Each is tried with the work `first`. One that runs out tells how much it needs at least, and
    the least needy one is tried next. `TooCostly` comes through once all need more than `most`.
    """
    needs = [0.0] * len(ways)
    while (least := min(needs)) <= most and least < math.inf:
        k = needs.index(least)
        token = _account.set(_Account(min(max(first, _GROWTH * least), most)))
        try:
            return ways[k]()
        except TooCostly as error:
            needs[k] = max(error.needed, _GROWTH * least)
        except MemoryError:
            if sum(need < math.inf for need in needs) == 1:
                raise
            needs[k] = math.inf
        finally:
            _account.reset(token)
    raise TooCostly(least)


def progress(total: int) -> Progress:
    """The line that long work shows on a terminal."""
    return Progress(total, _WORDS)
