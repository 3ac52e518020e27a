"""What all fits share: checks of their data, and the inputs that stand for the data's scatter."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.numerics.aliases import Array
from uqty.core.values import create
from uqty.core.values.array import UArray
from uqty.core.values.covariance import nominal_value
from uqty.estimation.arguments import real, refuse

#: Beyond this condition number, a correlation matrix loses too many digits of a prediction.
_WELL_CONDITIONED = 1e7


def numbers(values: Any, name: str) -> Any:
    """A copy of real, finite values: a `UArray`, or a read-only ndarray if none is uncertain."""
    array = real(values, f"values of {name}")
    nominal = array.n
    if not np.isfinite(nominal).all():
        refuse(np.isnan(nominal), name, "is NaN: leave out the points that are missing")
        refuse(np.isinf(nominal), name, "is infinite")
    if not array._now().terms or not (std := array.s).any():
        return nominal
    if not np.isfinite(std).all():
        refuse(np.isnan(std), name, "has an uncertainty of NaN")
        refuse(np.isinf(std), name, "has an infinite uncertainty: leave that point out")
    return array.copy() if array is values else array


def series(values: Any, name: str) -> Any:
    """`numbers` in one dimension. A single row or column counts as that."""
    array = numbers(values, name)
    if sum(length != 1 for length in array.shape) > 1:
        raise ValueError(f"{name} must be one series of values, not of shape {array.shape}")
    return array if array.ndim == 1 else array.reshape(-1)


def length(vector: Any) -> float:
    """The Euclidean norm, also of numbers whose squares would overflow or underflow."""
    from scipy.linalg import norm

    return float(norm(vector, check_finite=False))


def points(x: Any, y: Any, count: int, scale: bool, *, several: bool = False) -> tuple[Any, Any]:
    """Checked x and y for a fit of `count` parameters, each as `numbers` gives it.

    With `several`, x may have a row, or a column, for each of several variables.
    """
    x, y = (numbers if several else series)(x, "x"), series(y, "y")
    if x.ndim == 0 or y.size not in (x.shape[0], x.shape[-1]):
        has = f"{x.size} values" if x.ndim < 2 else f"shape {x.shape}"
        raise ValueError(f"x and y must have the same length, but x has {has} and y has {y.size}")
    check_response(y, count, scale)
    return x, y


def check_response(y: Any, count: int, scale: bool) -> None:
    """Refuse a series y that is too short for `count` parameters."""
    if not isinstance(scale, (bool, np.bool_)):
        raise TypeError(f"scale must be True or False, not {scale!r}")
    degrees_of_freedom(y, count, scale)


def degrees_of_freedom(y: Any, count: int, scale: bool, left_out: int = 0) -> int:
    """The number of points that have weight, less `count` parameters, if that is enough."""
    needs_scatter = bool(scale) or not isinstance(y, UArray)
    if (size := int(y.size) - left_out) < count + needs_scatter:
        why = ", since the uncertainty comes from their scatter" * needs_scatter
        raise ValueError(
            f"too few points: a fit of {count} parameter{'s' * (count != 1)} needs at least "
            f"{count + needs_scatter}{why}, but got {size}"
        )
    return size - count


def parameter_names(
    function: Callable[..., Any], count: int, name: str, first: str
) -> tuple[str, ...]:
    """The names of the arguments after the first. Those that `*p` gathers are `p[0]`, and so on."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return tuple(f"p[{k}]" for k in range(count))
    try:
        arguments = signature.bind(*range(count + 1)).arguments
    except TypeError as error:
        raise TypeError(
            f"{name} is called with {first} and the {count} value{'s' * (count > 1)} of p0, but it "
            f"takes {signature}: {error}"
        ) from None
    names: list[str] = []
    for argument, taken in arguments.items():
        if isinstance(taken, tuple):
            names += [f"{argument}[{k}]" for k in range(len(taken))]
        else:
            names.append(argument)
    return tuple(names[1:])


def is_well_conditioned(root: Array) -> bool:
    """Whether the correlation matrix of the covariance `root @ root.T` is far from singular."""
    unit = root / np.hypot.reduce(np.abs(root), axis=1, keepdims=True)
    spread = np.linalg.svd(unit, compute_uv=False)
    return bool(spread[0] ** 2 < _WELL_CONDITIONED * spread[-1] ** 2)


def scatter_inputs(
    nominal: Array, root: Array, names: Sequence[str], dof: float, shape: str = "normal"
) -> tuple[UArray, UArray]:
    """New parameters with the covariance `root @ root.T`, estimated from scatter with `dof`.

    Also gives their errors z, uncorrelated and each 0 ± 1: parameters = nominal + root @ z.
    The inputs are the parameters themselves, unless their correlation matrix is nearly singular.
    Then they are the part of each parameter that is uncorrelated with the later ones.
    Their distribution is `shape`.
    """
    from scipy.linalg import rq

    kind: dict[str, Any] = {"dof": dof, "joint": True, "distribution": shape}
    zeros = np.zeros(nominal.size)
    std = np.hypot.reduce(np.abs(root), axis=1)
    if not std.all():
        return create.new_inputs(nominal, std, list(names), **kind), real(zeros, "z")
    unit = root / std[:, None]
    if is_well_conditioned(root):
        correlation = unit @ unit.T
        np.fill_diagonal(correlation, 1.0)
        details: dict[str, Any] = {"correlation": correlation} if nominal.size > 1 else {}
        params = create.new_inputs(nominal, std, list(names), **kind, **details)
        return params, mechanisms.linear_map(zeros, [(params, np.linalg.inv(unit) / std)])
    triangle, turn = rq(unit)
    sizes = np.abs(triangle.diagonal())
    tags = [*(f"{name} (uncorrelated part)" for name in names[:-1]), names[-1]]
    parts = create.new_inputs(np.append(zeros[1:], nominal[-1]), sizes * std, tags, **kind)
    per_part = np.copysign(1.0, triangle.diagonal()) / (sizes * std)
    params = mechanisms.linear_map(nominal.copy(), [(parts, std[:, None] * triangle * per_part)])
    return params, mechanisms.linear_map(zeros, [(parts, turn.T * per_part)])


def rescaled(values: Any, factor: float) -> Any:
    """The same values with every component of their uncertainty multiplied by `factor`."""
    if factor == 1 or not isinstance(values, UArray):
        return values
    return mechanisms.chain(np.array(nominal_value(values)), [(values, factor)])
