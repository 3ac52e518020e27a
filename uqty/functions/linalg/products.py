"""Products of arrays: `@`, `dot`, `einsum` and their kin. numpy itself checks the arguments."""

from __future__ import annotations

import itertools
import string
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index, normalize_axis_tuple

from uqty.core.dispatch.keywords import store
from uqty.core.dispatch.mechanisms import as_uarray, rearranged, summed, with_nominal
from uqty.core.numerics import coefficients, memory_limit
from uqty.core.values.array.operands import value_of
from uqty.core.values.array.value import Value
from uqty.core.values.registry import implements
from uqty.functions.linalg.contraction import Labelled, contracted, stack_labels

_LETTERS = string.ascii_uppercase + string.ascii_lowercase


def conjugated(x: Any) -> Any:
    """The complex conjugate, at no cost for real values."""
    return np.conjugate(as_uarray(x)) if value_of(x).nominal.dtype.kind == "c" else x


def _on_stacks(nominal: Any, a: Any, b: Any, cores: Sequence[str]) -> Any:
    """A product whose operands and result end in axes with the labels in `cores`."""
    first, second = value_of(a), value_of(b)
    left, right, output = (
        [*stack_labels(np.ndim(array) - len(core)), *core]
        for array, core in zip((first.nominal, second.nominal, nominal), cores, strict=True)
    )
    return contracted(Labelled(first, left), Labelled(second, right), output, nominal)


@implements(np.matmul, np.linalg.matmul)
def _matmul(x1: Any, x2: Any, /) -> Any:
    a, b = value_of(x1).nominal, value_of(x2).nominal
    row, column = "i" * (a.ndim > 1), "k" * (b.ndim > 1)
    return _on_stacks(np.matmul(a, b), x1, x2, (row + "j", "j" + column, row + column))


@implements(np.vecdot, np.linalg.vecdot)
def _vecdot(x1: Any, x2: Any, /, *, axis: int = -1) -> Any:
    a, b = (_moved(x, axis, -1) for x in (x1, x2))
    nominal = np.vecdot(a.n, b.n)
    return _on_stacks(nominal, conjugated(a), b, ("j", "j", ""))


def _matvec(x1: Any, x2: Any, /) -> Any:
    nominal = np.matvec(value_of(x1).nominal, value_of(x2).nominal)
    return _on_stacks(nominal, x1, x2, ("ij", "j", "i"))


def _vecmat(x1: Any, x2: Any, /) -> Any:
    nominal = np.vecmat(value_of(x1).nominal, value_of(x2).nominal)
    return _on_stacks(nominal, conjugated(x1), x2, ("j", "jk", "k"))


if hasattr(np, "matvec"):
    implements(np.matvec)(_matvec)
    implements(np.vecmat)(_vecmat)


def _moved(x: Any, source: int, destination: int) -> Any:
    return rearranged(x, lambda array: np.moveaxis(array, source, destination))


def _over_axes(nominal: Any, a: Value, b: Value, axes_a: Any, axes_b: Any) -> Any:
    """Sum over those pairs of axes. The result has the other axes of `a`, then those of `b`."""
    left = list(range(a.nominal.ndim))
    right = [len(left) + k for k in range(b.nominal.ndim)]
    pairs = normalize_axis_tuple(axes_a, len(left)), normalize_axis_tuple(axes_b, len(right))
    for i, j in zip(*pairs, strict=True):
        right[j] = i
    output = [k for k in left + right if k not in pairs[0]]
    return contracted(Labelled(a, left), Labelled(b, right), output, nominal)


def _over_last_axis(function: Callable[[Any, Any], Any], a: Any, b: Any, axis_b: int) -> Any:
    first, second = value_of(a), value_of(b)
    nominal = function(first.nominal, second.nominal)
    if not first.nominal.ndim or not second.nominal.ndim:
        return _over_axes(nominal, first, second, (), ())
    return _over_axes(nominal, first, second, -1, max(axis_b, -second.nominal.ndim))


@implements(np.dot)
def _dot(a: Any, b: Any, out: Any = None) -> Any:
    product = _over_last_axis(np.dot, a, b, -2)
    return product if out is None else store(out, product)


@implements(np.inner)
def _inner(a: Any, b: Any, /) -> Any:
    return _over_last_axis(np.inner, a, b, -1)


@implements(np.vdot)
def _vdot(a: Any, b: Any, /) -> Any:
    return _vecdot(as_uarray(a).reshape(-1), as_uarray(b).reshape(-1))


@implements(np.tensordot, np.linalg.tensordot)
def _tensordot(a: Any, b: Any, axes: Any = 2) -> Any:
    first, second = value_of(a), value_of(b)
    nominal = np.tensordot(first.nominal, second.nominal, axes)
    pairs = axes if np.iterable(axes) else (range(-axes, 0), range(axes))
    return _over_axes(nominal, first, second, *pairs)


@implements(np.outer)
def _outer(a: Any, b: Any) -> Any:
    column, row = as_uarray(a).reshape(-1, 1), as_uarray(b).reshape(1, -1)
    memory_limit.require(column.size * row.size)
    return column * row


@implements(np.linalg.outer)
def _outer_of_vectors(x1: Any, x2: Any, /) -> Any:
    a, b = as_uarray(x1), as_uarray(x2)
    if (a.ndim, b.ndim) != (1, 1):
        raise ValueError(f"outer takes one-dimensional arrays, not {a.shape} and {b.shape}")
    return _outer(a, b)


@implements(np.kron)
def _kron(a: Any, b: Any) -> Any:
    a, b = as_uarray(a), as_uarray(b)
    memory_limit.require(a.size * b.size)
    ndim = max(a.ndim, b.ndim)
    if not ndim:
        return a * b
    left, right = coefficients.padded(a.shape, ndim), coefficients.padded(b.shape, ndim)
    blocks = a.reshape([k for n in left for k in (n, 1)])
    blocks = blocks * b.reshape([k for n in right for k in (1, n)])
    return blocks.reshape([m * n for m, n in zip(left, right, strict=True)])


@implements(np.cross)
def _cross(
    a: Any, b: Any, axisa: int = -1, axisb: int = -1, axisc: int = -1, axis: int | None = None
) -> Any:
    nominal = np.cross(value_of(a).nominal, value_of(b).nominal, axisa, axisb, axisc, axis)
    if axis is not None:
        axisa = axisb = axisc = axis
    u, v = _moved(a, axisa, 0), _moved(b, axisb, 0)

    def component(i: int, j: int) -> Any:
        # A vector in the plane has no third component.
        forward = u[i] * v[j] if i < len(u) and j < len(v) else 0.0
        return forward - (u[j] * v[i] if j < len(u) and i < len(v) else 0.0)

    with coefficients.quiet():
        if len(u) == len(v) == 2:
            return with_nominal(nominal, component(0, 1))
        components = as_uarray([component(1, 2), component(2, 0), component(0, 1)])
    return with_nominal(nominal, _moved(components, 0, axisc))


@implements(np.linalg.cross)
def _cross_in_space(x1: Any, x2: Any, /, *, axis: int = -1) -> Any:
    a, b = as_uarray(x1), as_uarray(x2)
    lengths = [x.shape[normalize_axis_index(axis, x.ndim)] for x in (a, b)]
    if lengths != [3, 3]:
        raise ValueError(f"cross takes vectors of 3 components, not {lengths[0]} and {lengths[1]}")
    return _cross(a, b, axis=axis)


@implements(np.trace)
def _trace(a: Any, offset: int = 0, axis1: int = 0, axis2: int = 1) -> Any:
    return summed(rearranged(a, lambda array: array.diagonal(offset, axis1, axis2)), -1)


@implements(np.linalg.trace)
def _trace_of_stack(x: Any, /, *, offset: int = 0) -> Any:
    return _trace(x, offset, -2, -1)


@implements(np.linalg.diagonal)
def _diagonal_of_stack(x: Any, /, *, offset: int = 0) -> Any:
    return rearranged(x, lambda array: array.diagonal(offset, -2, -1))


@implements(np.linalg.multi_dot)
def _multi_dot(arrays: Any) -> Any:
    chain = [as_uarray(array) for array in arrays]
    nominal = np.linalg.multi_dot([array.n for array in chain])
    with coefficients.quiet():
        while len(chain) > 1:
            sizes = [np.prod(a.shape[:-1] + b.shape[1:]) for a, b in itertools.pairwise(chain)]
            k = int(np.argmin(sizes))
            chain[k : k + 2] = [_dot(chain[k], chain[k + 1])]
    return with_nominal(nominal, chain[0])


@implements(np.einsum)
def _einsum(*operands: Any, optimize: Any = False) -> Any:
    subscripts, arrays = _as_subscripts(operands)
    values = [value_of(array) for array in arrays]
    nominals = [value.nominal for value in values]
    nominal = np.array(np.einsum(subscripts, *nominals, optimize=optimize))
    inputs, arrow, explicit = subscripts.replace(" ", "").partition("->")
    if not arrow:
        counts = Counter(filter(str.isalpha, inputs))
        explicit = "..." + "".join(sorted(k for k, count in counts.items() if count == 1))
    output = _labels(explicit, nominal.ndim)
    pending = [
        Labelled(value, _labels(text, value.nominal.ndim))
        for value, text in zip(values, inputs.split(","), strict=True)
    ]
    if len(pending) == 1:
        pending.append(Labelled(Value(np.ones(())), ()))
    # Two at a time, so that no slope is ever the product of several operands.
    while len(pending) > 2:
        pending = _with_cheapest_pair_done(pending, output)
    return contracted(pending[0], pending[1], output, nominal)


def _as_subscripts(operands: Sequence[Any]) -> tuple[str, Sequence[Any]]:
    """The text and the arrays of a call to `np.einsum` in either of its forms."""
    if isinstance(operands[0], (str, bytes)):
        text = operands[0]
        return text if isinstance(text, str) else text.decode(), operands[1:]

    def spelled(sublist: Any) -> str:
        if any(k is not Ellipsis and not 0 <= k < len(_LETTERS) for k in sublist):
            raise ValueError(f"subscripts must be between 0 and {len(_LETTERS) - 1}: {sublist}")
        return "".join("..." if k is Ellipsis else _LETTERS[k] for k in sublist)

    text = ",".join(map(spelled, operands[1::2]))
    if len(operands) % 2:
        return f"{text}->{spelled(operands[-1])}", operands[:-1:2]
    return text, operands[::2]


def _labels(subscripts: str, ndim: int) -> list[Any]:
    before, _, after = subscripts.partition("...")
    return [*before, *stack_labels(ndim - len(before) - len(after)), *after]


def _with_cheapest_pair_done(pending: list[Labelled], output: list[Any]) -> list[Labelled]:
    lengths: dict[Any, int] = {}
    for value, labels in pending:
        for label, length in zip(labels, value.nominal.shape, strict=True):
            lengths[label] = max(lengths.get(label, 1), length)
    options = []
    for j, b in enumerate(pending):
        for i, a in enumerate(pending[:j]):
            rest = pending[:i] + pending[i + 1 : j] + pending[j + 1 :]
            needed = {*output, *(label for other in rest for label in other.labels)}
            kept = [k for k in dict.fromkeys([*a.labels, *b.labels]) if k in needed]
            size = np.prod([lengths[label] for label in kept], dtype=float)
            options.append(((size, len(a.value.terms) + len(b.value.terms)), a, b, kept, rest))
    _, a, b, kept, rest = min(options, key=lambda option: option[0])
    return [*rest, Labelled(value_of(contracted(a, b, kept)), kept)]
