"""What the rules for reductions share: lanes along axes, masks and weights."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from uqty.core.dispatch import mechanisms
from uqty.core.numerics import memory_limit
from uqty.core.numerics.aliases import Array
from uqty.core.values.array.operands import is_uncertain, nominal_of, value_of


def lanes(x: Any, axis: Any) -> Any:
    """An ndarray or a `UArray` with the axes that are reduced joined into one, at the end."""
    axes = mechanisms.axes_of(axis, x.ndim)
    kept = [k for k in range(x.ndim) if k not in axes]
    shape = (*(x.shape[k] for k in kept), math.prod(x.shape[k] for k in axes))
    return x.transpose((*kept, *axes)).reshape(shape)


def taken(x: Any, positions: Array, axis: int = -1) -> Any:
    """`np.take_along_axis`."""
    return mechanisms.gathered(lambda array: np.take_along_axis(array, positions, axis), x)


def shaped_as(nominal: Any, x: Any) -> Any:
    """The uncertainty of `x` on the values that numpy gives, which may have another shape."""
    return mechanisms.with_nominal(nominal, mechanisms.as_uarray(x).reshape(np.shape(nominal)))


def given(**options: Any) -> dict[str, Any]:
    """The nominal values of the options that were passed, for numpy's own function."""
    passed = {name: value for name, value in options.items() if value is not None}
    if passed.get("where") is True:
        del passed["where"]
    require_exact("where", passed.get("where"))
    if not isinstance(passed.get("where", np.True_), (np.ndarray, np.generic)):
        passed["where"] = np.asarray(passed["where"], bool)
    return {name: np.asarray(nominal_of(value))[()] for name, value in passed.items()}


def require_exact(name: str, argument: Any) -> None:
    """Refuse an uncertainty that has no way into the result."""
    if is_uncertain(argument):
        raise TypeError(f"{name} cannot be uncertain here: pass uq.nominal_value({name})")


def included(values: Array, where: Any, skip_nan: bool) -> Any:
    """Which elements take part in a reduction. True if all do."""
    if skip_nan and (missing := np.isnan(values)).any():
        return np.logical_and(where, ~missing)
    return where if where is True else np.broadcast_to(np.asarray(where, bool), values.shape)


def filled(x: Any, keep: Any, fill: float) -> Any:
    """`x`, with an exact number in place of the elements that take no part."""
    return x if keep is True else mechanisms.selected(keep, x, fill)


def same(a: Array, b: Array) -> Any:
    """Which elements are equal, or both NaN."""
    return (a == b) | (np.isnan(a) & np.isnan(b))


def aligned(weights: Any, shape: tuple[int, ...], axis: Any) -> Any:
    """Weights for all elements or along `axis`, made to broadcast against an array."""
    if weights.shape == shape:
        return weights
    axes = normalize_axis_tuple(axis, len(shape))
    lengths = [length if k in axes else 1 for k, length in enumerate(shape)]
    return weights.transpose(np.argsort(axes).tolist()).reshape(lengths)


def grouped(nominal: Any, x: Any, members: Array, groups: Array, slopes: Any = 1.0) -> Any:
    """A result whose flat element `groups[k]` changes by `slopes[k]` times `x.flat[members[k]]`."""
    from scipy import sparse

    memory_limit.require(members.size)
    slopes = np.broadcast_to(slopes, members.shape)
    if not (used := slopes != 0).all():
        slopes, members, groups = slopes[used], members[used], groups[used]
    shape = (np.size(nominal), value_of(x).nominal.size)
    return mechanisms.linear_map(
        nominal, [(x, sparse.csr_array((slopes, (groups, members)), shape))]
    )
