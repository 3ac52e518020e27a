"""A scalar in terms of the inputs that the user made."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

from uqty.core.dependence import expansion
from uqty.core.dependence.basis import ROW_SHIFT, Key
from uqty.core.dependence.inputs import Block, Input, Leaf
from uqty.core.numerics import coefficients, matrices
from uqty.core.numerics.aliases import Array
from uqty.core.values.scalar import shared_sums
from uqty.core.values.scalar.real import UFloat, from_derivatives


def gradient(y: UFloat) -> tuple[Leaf, Array, Array]:
    """A leaf, the rows of it on which `y` depends in rising order, and the derivatives."""
    with coefficients.quiet():
        leaf, row = expansion.jacobian(y._terms(), ())
    _, rows, derivatives = matrices.entries(row)
    return leaf, rows, derivatives


def input_of(key: Key) -> UFloat:
    """The input that a key names, as the value that the user made."""
    if isinstance(key, Input):
        return from_derivatives(key.nominal, {key: 1.0})
    assert isinstance(key.basis, Block)
    return from_derivatives(key.basis.nominal.item(key.row), {key: 1.0})


def _on_inputs(y: UFloat) -> dict[Key, float] | None:
    """The derivatives as they are stored, if no key stands for a combination of inputs."""
    derivatives = y._derivatives()
    direct = all(key.basis is None or not key.basis.depth for key in derivatives)
    return derivatives if direct else None


def key_of(x: Any) -> Key | None:
    """The key of `x` if it is an input, however it was reached, and otherwise None."""
    if not isinstance(x, UFloat):
        return None
    derivatives = _on_inputs(x)
    if derivatives is None:
        if any(key.basis and key.basis.width > matrices.SMALL for key in x._derivatives()):
            return None
        if shared_sums.has_many_inputs(x):
            return None
        leaf, rows, values = gradient(x)
        derivatives = {leaf.row_key(int(k)): c for k, c in zip(rows[:2], values, strict=False)}
    used = [key for key, derivative in derivatives.items() if derivative != 0]
    if len(used) != 1 or derivatives[used[0]] != 1:
        return None
    made = input_of(used[0])._n
    return used[0] if made == x._n or (made != made and x._n != x._n) else None


def tag_of(x: UFloat) -> Any:
    """The tag of an input, and None for a result."""
    key = key_of(x)
    if key is not None and isinstance(key.basis, Block):
        return key.basis.tag_of(key.row)
    return getattr(key, "tag", None)


def set_tag(x: UFloat, tag: Any) -> None:
    """Rename a scalar input."""
    key = key_of(x)
    if not isinstance(key, Input):
        raise AttributeError("only an input made by ufloat can be renamed. Give arrays tag=...")
    key.tag = tag


def first_input(y: UFloat) -> int | None:
    """The lowest key among the independent inputs that contribute. Equal values agree on it."""
    derivatives = _on_inputs(y)
    if derivatives is not None:
        return min((int(k) for k, c in derivatives.items() if c != 0 and k.std > 0), default=None)
    leaf, rows, _ = gradient(y)
    rows = rows[leaf.std[rows] > 0]
    candidates = rows[rows < len(leaf.inputs)].tolist()
    for block, span in leaf.spans():
        if block.correlation is None:
            candidates += rows[slice(*rows.searchsorted([span.start, span.stop]))][:1].tolist()
    return min((int(leaf.row_key(row)) for row in candidates), default=None)


def error_components(y: UFloat) -> dict[UFloat, float]:
    """For each input, the size of its derivative times its uncertainty."""
    pairs = ((x, x.std_dev, derivative) for x, derivative in y.derivatives.items())
    return {x: abs(derivative * std) if derivative and std else 0.0 for x, std, derivative in pairs}


class Sensitivities(Mapping[UFloat, float]):
    """The derivatives of one result. A sum of a large array keeps them as vectors."""

    def __init__(self, y: UFloat) -> None:
        # A twin, because `y` remembers this object and a cycle would keep both alive.
        self._result = from_derivatives(y._n, y._derivatives())
        self._direct = _on_inputs(y)
        if self._direct is None:
            self._leaf, self._rows, self._values = gradient(y)

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._result, "derivatives")

    @cached_property
    def _homes(self) -> dict[int, tuple[Block | None, int]]:
        """For each scalar input and block, by its identity: the block, and the first row."""
        homes: dict[int, tuple[Block | None, int]]
        homes = {key: (None, row) for row, key in enumerate(self._leaf.inputs)}
        return homes | {block.origin: (block, span.start) for block, span in self._leaf.spans()}

    def _find(self, key: Key) -> float | None:
        if self._direct is not None:
            return self._direct.get(key)
        position, origin = divmod(key, 1 << ROW_SHIFT)
        if origin not in self._homes:
            return None
        block, row = self._homes[origin]
        if block is not None:
            own = position - 1
            if block.positions is not None:
                own = min(int(block.positions.searchsorted(own)), block.size - 1)
            if block.position(own) != position - 1:
                return None
            row += own
        slot = self._rows.searchsorted(row)
        return float(self._values[slot]) if row in self._rows[slot : slot + 1] else None

    def __getitem__(self, x: UFloat) -> float:
        key = key_of(x)
        if key is None:
            raise KeyError(
                f"{x!r} is not an input. Derivatives are with respect to the values made by "
                "ufloat, uarray or correlated_values."
            )
        return self._find(key) or 0.0

    def __contains__(self, x: object) -> bool:
        key = key_of(x)
        return key is not None and self._find(key) is not None

    def __len__(self) -> int:
        return len(self._rows if self._direct is None else self._direct)

    def __iter__(self) -> Iterator[UFloat]:
        if self._direct is not None:
            return map(input_of, self._direct)
        return (input_of(self._leaf.row_key(row)) for row in self._rows.tolist())

    def __repr__(self) -> str:
        if len(self) > 100:
            return f"<derivatives with respect to {len(self)} inputs>"
        return "{" + ", ".join(f"{x!r}: {value!r}" for x, value in self.items()) + "}"
