"""From readings, scales and data sheets to values with a standard uncertainty.

Each function makes new inputs that remember their distribution and degrees of freedom.

>>> print(uq.measure.readings([101, 102, 107, 98, 105, 100, 101, 103, 102, 100]))
101.90 ± 0.82
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, overload

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from uqty.core.dependence.inputs import HALF_WIDTHS
from uqty.core.dispatch import mechanisms
from uqty.core.numerics.aliases import Array, Shape
from uqty.core.values import create
from uqty.core.values.array import operands
from uqty.core.values.array.uarray import UArray
from uqty.core.values.foreign import Gate
from uqty.core.values.scalar.real import UFloat, new_input
from uqty.core.warning import warn
from uqty.estimation import autocorrelation

__all__ = [
    "arcsine",
    "counts",
    "joint_readings",
    "normal",
    "readings",
    "relative",
    "resolution",
    "triangular",
    "uniform",
]

#: An uncertainty that is too small by this factor gives a 95% interval that covers 90%.
_MATERIAL = 1.960 / 1.645
#: A series of fewer correlation times than this cannot show how far it wanders.
_FEWEST_SPANS = 5
#: Fewer readings than this cannot show their correlation time at all.
_SHORTEST_SERIES = 10


def __dir__() -> list[str]:
    return __all__


@overload
def readings(
    values: Any, resolution: Any = None, axis: None = None, tag: Any = None, *, series: bool = False
) -> UFloat: ...
@overload
def readings(
    values: Any,
    resolution: Any = None,
    axis: int | Sequence[int] = ...,
    tag: Any = None,
    *,
    series: bool = False,
) -> Any: ...
def readings(
    values: Any,
    resolution: Any = None,
    axis: int | Sequence[int] | None = None,
    tag: Any = None,
    *,
    series: bool = False,
) -> Any:
    """The mean of N repeated readings, uncertain by s/√N with N - 1 degrees of freedom.

    `resolution` is the instrument's smallest step Δ. Where Δ/√12 is larger than s/√N, it is the
    uncertainty instead, and the input is uniform with infinite degrees of freedom. With `axis`,
    each series along that axis gives one independent input.

    With `series`, the readings are a time series at equal steps. The uncertainty and the degrees
    of freedom then allow for its autocorrelation.

    >>> print(uq.measure.readings([13.2, 12.4, 14.0, 12.8, 14.6, 13.5]))
    13.42 ± 0.33
    >>> print(uq.measure.readings([8.5, 8.5, 8.5], resolution=0.05))
    8.500 ± 0.014
    """
    gate = Gate()
    data = _series(_finite_readings(values, "reading", gate), axis)
    count, shape = data.shape[-1], data.shape[:-1]
    if count == 0:
        raise ValueError("there are no readings")
    step = _fitted(0.0 if resolution is None else resolution, "resolution", shape, gate.spreads())
    _check_width(step, "resolution")
    floor = np.broadcast_to(step / 2 / HALF_WIDTHS["uniform"], shape)
    mean, error, direction = _scatter(data)
    if (unknown := (error == 0) & (floor == 0)).any():
        cause = f"the {count} readings{_at(unknown)} are identical, so they show"
        raise ValueError(
            f"{'one reading shows' if count == 1 else cause} no scatter to take an uncertainty "
            "from. Give the instrument's smallest step as resolution=..."
        )
    dof: Array | int = count - 1
    if series:
        error, dof = _of_time_series(direction, error, floor)
    elif (too_small := _understated(direction, error, floor)).any():
        _warn_of_correlation(
            f"the readings{_at(too_small > 0)}",
            too_small,
            "If they are in the order of time, pass series=True",
        )
    coarse = floor > error
    if coarse.all():
        return _inputs(mean, floor, tag, "uniform")
    scattered = _inputs(mean, error, tag, dof=dof)
    if not coarse.any():
        return scattered
    return mechanisms.selected(coarse, _inputs(mean, floor, tag, "uniform"), scattered)


def joint_readings(columns: Any, tags: Sequence[Any] | None = None, tag: Any = None) -> UArray:
    """The means of quantities that were read together N times, with their covariance.

    `columns` holds one sequence for each quantity. The names in a dict or a DataFrame become the
    tags. `tag` gives all quantities the same one. The group has N - 1 degrees of freedom.

    >>> a, b = uq.measure.joint_readings([[1.0, 2.0, 3.0], [2.1, 2.9, 4.3]], ["a", "b"])
    >>> print(a, b - a, (b - a).dof, sep=", ")
    2.00 ± 0.58, 1.10 ± 0.12, 2.0
    """
    if tag is not None and tags is not None:
        raise TypeError("give either tags, one for each quantity, or one tag for all, not both")
    if hasattr(columns, "keys"):
        names = list(columns.keys())
        columns, tags = [columns[name] for name in names], names if tags is None else tags
    series = _table(Gate().opened(columns))
    mean, error, direction = _scatter(series)
    if not error.all():
        raise ValueError(
            f"the readings of column {error.argmin()} are identical, so they show no scatter to "
            "take an uncertainty from. Make that quantity with uq.measure.resolution instead."
        )
    too_small = _understated(direction, error, np.zeros(error.shape))
    # Sorting a table by one column puts a trend into every column that is correlated with it.
    if too_small.any() and not any(map(autocorrelation.is_ordered, direction)):
        _warn_of_correlation(
            f"the readings of column {np.flatnonzero(too_small)[0]}",
            too_small,
            "Calculate the result for each set of readings, and pass those results to "
            "uq.measure.readings with series=True",
        )
    correlation = direction @ direction.T
    # A full correlation that rounding left a few bits short would not cancel to zero.
    np.copysign(1.0, correlation, out=correlation, where=np.abs(correlation) > 1 - 2e-15)
    np.fill_diagonal(correlation, 1.0)
    if tag is None and tags is not None:
        tag = tags if isinstance(tags, str) else list(tags)
    dof = series.shape[1] - 1.0
    return create.new_inputs(mean, error, tag, correlation=correlation, dof=dof, joint=True)


@overload
def resolution(value: float, step: float, tag: Any = None, dof: Any = ...) -> UFloat: ...
@overload
def resolution(value: Any, step: Any, tag: Any = None, dof: Any = ...) -> Any: ...
def resolution(value: Any, step: Any, tag: Any = None, dof: Any = math.inf) -> Any:
    """A value read from a scale or display whose smallest step is Δ: uniform, with Δ/√12.

    >>> print(uq.measure.resolution(827.5, 1))
    827.50 ± 0.29
    """
    nominal, width = _with_width(value, step, "step")
    return _inputs(nominal, width / 2 / HALF_WIDTHS["uniform"], tag, "uniform", dof)


@overload
def uniform(value: float, half_width: float, tag: Any = None, dof: Any = ...) -> UFloat: ...
@overload
def uniform(value: Any, half_width: Any, tag: Any = None, dof: Any = ...) -> Any: ...
def uniform(value: Any, half_width: Any, tag: Any = None, dof: Any = math.inf) -> Any:
    """A value that is equally likely anywhere within ±a, such as a tolerance: a/√3.

    >>> print(uq.measure.uniform(100.0, 1.0))
    100.00 ± 0.58
    """
    return _bounded(value, half_width, tag, "uniform", dof)


@overload
def triangular(value: float, half_width: float, tag: Any = None, dof: Any = ...) -> UFloat: ...
@overload
def triangular(value: Any, half_width: Any, tag: Any = None, dof: Any = ...) -> Any: ...
def triangular(value: Any, half_width: Any, tag: Any = None, dof: Any = math.inf) -> Any:
    """A value within ±a that is most likely near the middle: a/√6.

    >>> print(uq.measure.triangular(100.0, 1.0))
    100.00 ± 0.41
    """
    return _bounded(value, half_width, tag, "triangular", dof)


@overload
def arcsine(value: float, half_width: float, tag: Any = None, dof: Any = ...) -> UFloat: ...
@overload
def arcsine(value: Any, half_width: Any, tag: Any = None, dof: Any = ...) -> Any: ...
def arcsine(value: Any, half_width: Any, tag: Any = None, dof: Any = math.inf) -> Any:
    """A value that swings like a sine with amplitude a, such as a regulated temperature: a/√2.

    >>> print(uq.measure.arcsine(20.0, 0.5))
    20.00 ± 0.35
    """
    return _bounded(value, half_width, tag, "arcsine", dof)


@overload
def normal(
    value: float, expanded: float, k: float = 1, tag: Any = None, dof: Any = ...
) -> UFloat: ...
@overload
def normal(value: Any, expanded: Any, k: Any = 1, tag: Any = None, dof: Any = ...) -> Any: ...
def normal(value: Any, expanded: Any, k: Any = 1, tag: Any = None, dof: Any = math.inf) -> Any:
    """A value from a certificate, with expanded uncertainty U and coverage factor k: U/k.

    >>> print(uq.measure.normal(1000.000325, 0.000240, k=3))
    1000.000325 ± 0.000080
    """
    nominal, width = _with_width(value, expanded, "expanded uncertainty")
    factor = _fitted(k, "coverage factor k", nominal.shape)
    usable = np.isfinite(factor) & (factor > 0)
    _refuse(~usable, factor, "coverage factor k", "must be positive and finite")
    return _inputs(nominal, width / factor, tag, dof=dof)


@overload
def relative(value: float, fraction: float, tag: Any = None, dof: Any = ...) -> UFloat: ...
@overload
def relative(value: Any, fraction: Any, tag: Any = None, dof: Any = ...) -> Any: ...
def relative(value: Any, fraction: Any, tag: Any = None, dof: Any = math.inf) -> Any:
    """A value whose standard uncertainty is a fraction of its size. For 5%, give 0.05.

    >>> print(uq.measure.relative(-80.0, 0.05))
    -80.0 ± 4.0
    """
    nominal, width = _with_width(value, fraction, "fraction", Gate(""))
    std = np.where(width == 0, 0.0, np.abs(nominal)) * width
    return _inputs(nominal, std, tag, "relative", dof)


@overload
def counts(n: float, tag: Any = None, dof: Any = ...) -> UFloat: ...
@overload
def counts(n: Any, tag: Any = None, dof: Any = ...) -> Any: ...
def counts(n: Any, tag: Any = None, dof: Any = math.inf) -> Any:
    """A number of independent events, uncertain by √n.

    Zero counts give 0 ± 0, which keeps a sum of bins right. It does not mean that the rate is
    known to be zero: below about ten counts, √n is a poor guide.

    >>> print(uq.measure.counts([400, 0, 225]).sum())
    625 ± 25
    """
    nominal = create.plain(n, "counts")
    _refuse(nominal < 0, nominal, "count", "cannot be negative")
    _refuse(np.isinf(nominal), nominal, "count", "must be finite")
    fractional = np.abs(nominal - np.rint(nominal)) > 1e-9 * nominal
    reason = "must be a whole number. For a rate, divide counts(n) by the time"
    _refuse(fractional, nominal, "count", reason)
    return _inputs(nominal, np.sqrt(np.abs(nominal)), tag, "poisson", dof)


def _bounded(value: Any, half_width: Any, tag: Any, distribution: str, dof: Any) -> Any:
    nominal, width = _with_width(value, half_width, "half-width")
    return _inputs(nominal, width / HALF_WIDTHS[distribution], tag, distribution, dof)


def _inputs(
    nominal: Array, std: Array, tag: Any, distribution: str = "normal", dof: Any = math.inf
) -> Any:
    """A new scalar input, or an array of them."""
    given = _fitted(dof, "degrees of freedom", nominal.shape)
    _refuse(~(given > 0), given, "degrees of freedom", "must be positive, or math.inf")
    if nominal.ndim:
        flat = np.broadcast_to(given, nominal.shape).flatten() if given.ndim else float(given)
        return create.new_inputs(nominal, std, tag, distribution=distribution, dof=flat)
    made = new_input(float(nominal), float(std), tag)
    (key,) = made._d
    key.distribution, key.dof = distribution, float(given)
    return made


def _with_width(
    value: Any, width: Any, name: str, ratio: Gate | None = None
) -> tuple[Array, Array]:
    """Values and their checked widths. One value with many widths becomes many values."""
    gate = Gate()
    nominal = create.plain(value, "values", gate)
    width = create.plain(width, name, ratio or gate.spreads())
    if not nominal.ndim:
        nominal = np.broadcast_to(nominal, width.shape)
    widths = _fitted(width, name, nominal.shape)
    # A missing value, such as an empty row of a table, may lack its width too.
    missing = np.isnan(widths)
    _check_width(
        np.where(missing & np.isnan(nominal), 0.0, widths) if missing.any() else widths, name
    )
    return nominal, widths


def _fitted(values: Any, name: str, shape: Shape, gate: Gate | None = None) -> Array:
    """Plain numbers that broadcast to the shape. Without a `gate`, they are ratios."""
    array = create.plain(values, name, gate or Gate(""))
    try:
        np.broadcast_to(array, shape)
    except ValueError:
        raise ValueError(
            f"the shape of the {name}, {array.shape}, does not fit values of shape {shape}"
        ) from None
    return array


def _check_width(width: Array, name: str) -> None:
    _refuse(width < 0, width, name, "cannot be negative")
    _refuse(~np.isfinite(width), width, name, "must be finite")


def _refuse(bad: Array, values: Array, name: str, reason: str) -> None:
    if bad.any():
        rule, stop, advice = reason.partition(". ")
        raise ValueError(f"the {name}{_at(bad)} {rule}: {float(values[bad][0])!r}{stop}{advice}")


def _at(bad: Array) -> str:
    """Words for the position of the first true entry."""
    return f" at {np.argwhere(bad)[0].tolist()}" if bad.ndim else ""


def _finite_readings(values: Any, name: str, gate: Gate | None = None) -> Array:
    value = operands.value_of(list(values) if isinstance(values, Iterator) else values, False, gate)
    if value.terms and value.std().any():
        raise TypeError(
            "these readings have uncertainties of their own, which their scatter would count "
            "twice or leave out. To propagate those, use np.mean or uq.stats.weighted_mean. To go "
            "by the scatter, pass uq.nominal_value(readings), and apply shared errors to the mean."
        )
    data = create.plain(value.nominal, "readings")
    if (missing := np.isnan(data)).any():
        raise ValueError(f"the {name}{_at(missing)} is NaN. Leave missing readings out.")
    _refuse(np.isinf(data), data, name, "must be finite")
    return data


def _series(data: Array, axis: int | Sequence[int] | None) -> Array:
    """The readings with each series along the last axis."""
    if axis is None:
        return data.ravel()
    axes = normalize_axis_tuple(axis, data.ndim)
    kept = [k for k in range(data.ndim) if k not in axes]
    count = math.prod(data.shape[k] for k in axes)
    return data.transpose(*kept, *axes).reshape(*(data.shape[k] for k in kept), count)


def _table(columns: Any) -> Array:
    """Simultaneous readings, with a row for each quantity."""
    rows = [_finite_readings(c, f"reading of column {k}") for k, c in enumerate(columns)]
    if not rows or any(row.ndim != 1 for row in rows):
        raise ValueError(
            "expected one flat sequence of readings for each quantity, as in [voltages, currents]"
        )
    lengths = [row.size for row in rows]
    if len(set(lengths)) > 1:
        raise ValueError(f"readings taken together need columns of equal length, not {lengths}")
    if lengths[0] < 2:
        raise ValueError(f"a scatter needs at least two readings in each column, not {lengths[0]}")
    return np.array(rows)


def _scatter(series: Array) -> tuple[Array, Array, Array]:
    """Along the last axis: the mean, its standard error, and the deviations as a unit vector."""
    count = series.shape[-1]
    # A power of two scales without rounding, and keeps the squares in range.
    scale = np.ldexp(0.5, np.frexp(np.abs(series).max(axis=-1, keepdims=True))[1])
    scaled = series / scale
    # Measured from the first reading, identical ones have no scatter, not even from rounding.
    deviations = scaled - scaled[..., :1]
    offset = deviations.mean(axis=-1, keepdims=True)
    deviations -= offset
    length = np.sqrt(np.square(deviations).sum(axis=-1, keepdims=True))
    mean = np.where(length == 0, scaled[..., :1], scaled.mean(axis=-1, keepdims=True)) * scale
    error = length / math.sqrt(count * max(count - 1, 1)) * scale
    return mean[..., 0], error[..., 0], deviations / np.where(length == 0, 1.0, length)


def _of_time_series(direction: Array, error: Array, floor: Array) -> tuple[Array, Array]:
    """The standard errors and degrees of freedom that allow for autocorrelation."""
    varies = error > 0
    error, dof, short = np.array(error), np.ones(error.shape), np.zeros(error.shape, dtype=bool)
    if varies.any():
        rows = direction[varies]
        estimate = autocorrelation.series_mean(rows)
        error[varies] *= estimate.factor
        dof[varies] = estimate.dof
        if rows.shape[1] < _SHORTEST_SERIES:
            short[varies] = True
        elif (few := estimate.spans < _FEWEST_SPANS).any():
            short[varies] = few & autocorrelation.is_correlated(rows)
    if (short := short & (error > floor)).any():
        warn(
            f"the series{_at(short)} drifts, or is too short for its correlation time, so the "
            "uncertainty of its mean may be too small. Record for longer, or fit the drift with "
            "uq.fit.line. The readings must be in the order of time."
        )
    return error, dof


def _understated(direction: Array, error: Array, floor: Array) -> Array:
    """By what factor autocorrelation raises each uncertainty, or 0 where that does not matter."""
    rows = direction.reshape(error.size, direction.shape[-1])
    factors = np.zeros(error.size)
    found = np.flatnonzero(autocorrelation.is_correlated(rows) & (error.ravel() > 0))
    if timed := [k for k in found if not autocorrelation.is_ordered(rows[k])]:
        share = (error / np.maximum(error, floor)).ravel()[timed]
        factors[timed] = autocorrelation.series_mean(rows[timed]).factor * share
    return np.where(factors > _MATERIAL, factors, 0.0).reshape(error.shape)


def _warn_of_correlation(subject: str, factors: Array, remedy: str) -> None:
    warn(
        f"{subject} are not independent: neighbours are alike, as with slow noise or a drift. The "
        f"uncertainty of their mean is about {factors[factors > 0][0]:.1f} times that given. "
        f"{remedy}."
    )
