"""What all bases share: identity, and the keys by which scalars name their rows."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

from uqty.core.dependence import pickling
from uqty.core.numerics.aliases import Array

if TYPE_CHECKING:
    from uqty.core.dependence.inputs import Leaf

#: A row's key is its basis's serial number with the row number above this bit. Python hashes
#: integers modulo 2**61 - 1, so with 122 the rows of a basis hash to consecutive numbers.
ROW_SHIFT = 122


def unused_start() -> int:
    """The first of a range of serial numbers that no process counts through."""
    return int.from_bytes(os.urandom(15))


class _Serials:
    """Serial numbers counted up from a random 120-bit start, which each process draws anew."""

    __slots__ = ("next",)

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self.next = itertools.count(unused_start()).__next__


serials = _Serials()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=serials.restart)


class Key(int):
    """What a scalar depends on: one row of a basis.

    The integer is the row's identity. Copies made in other processes therefore compare and hash
    alike, at the speed of an `int` and with no table of live inputs.
    """

    #: The standard uncertainty if this is an input independent of all others, and NaN if not.
    std: float = math.nan
    basis: Basis | None = None
    row: int = 0


class Basis:
    """Rows of errors that arrays refer to: inputs, or linear combinations of another basis.

    `derived.py` has the protocol of the latter.
    """

    #: Bases with equal keys have the same rows.
    key: int
    #: The number of rows.
    size: int
    #: The bases whose rows these are linear in.
    sources: tuple[Basis, ...] = ()
    #: The most steps down to the inputs.
    depth: int = 0
    #: About how many inputs one row depends on.
    width: float = 1.0
    #: About how many coefficients it holds, with all that is below it.
    held: float = 0.0
    #: Whether it ends in several leaves, all of which `leaf` holds.
    is_mixed: bool = False
    #: The standard uncertainty of every row, once it is known.
    std: Array | None = None

    @property
    def leaf(self) -> Leaf:
        """The inputs that it ends in."""
        raise NotImplementedError

    def row_key(self, row: int) -> Key:
        """The key by which a scalar refers to that row."""
        key = Key(self.key + ((row + 1) << ROW_SHIFT))
        key.basis, key.row = self, row
        return key

    __reduce__ = pickling.reduce


def below(bases: Iterable[Basis]) -> list[Basis]:
    """Those bases and all that they rest on, each once and after its sources.

    Chains may be many thousands of steps long, so nothing that follows them recurses.
    """
    found = {basis.key: basis for basis in bases}
    pending = list(found.values())
    while pending:
        for source in pending.pop().sources:
            if source.key not in found:
                found[source.key] = source
                pending.append(source)
    return sorted(found.values(), key=lambda basis: basis.depth)
