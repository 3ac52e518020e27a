"""What a least-squares fit gives."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, overload

import numpy as np

from uqty.core.dependence.inputs import Block
from uqty.core.dispatch.mechanisms import as_uarray
from uqty.core.numerics.aliases import Array
from uqty.core.values import operands
from uqty.core.values.array import UArray
from uqty.core.values.covariance import correlation_matrix, nominal_value
from uqty.core.values.create import new_inputs
from uqty.core.values.scalar import UFloat
from uqty.estimation.arguments import EPSILON
from uqty.estimation.interval import Interval
from uqty.estimation.summary import Summary, chi2_row, chi2_tail, listing
from uqty.fit.bases import LinearModel
from uqty.fit.chi2_profile import Chi2Profile
from uqty.fit.data import length, rescaled
from uqty.fit.parameters import position
from uqty.fit.profile import profile_interval

#: A χ² in a tail of this probability, at either end, is remarked on.
_UNLIKELY = 0.01
#: The tag of errors that points or readings get from the scatter about a fit.
SCATTER = "scatter"


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class FitResult(Summary, kind="fit"):
    """The parameters of a fit, how well it fits, and its predictions.

    >>> y = uq.uarray([1.1, 1.9, 5.1, 9.9], 0.1)
    >>> fit = uq.fit.polynomial([0, 1, 2, 3], y, 2)
    >>> print(fit.params[2], fit.dof)
    1.000 ± 0.050 1
    """

    params: UArray
    #: A name for each parameter.
    names: tuple[str, ...]
    #: Before any rescaling. With plain y, the sum of the squared residuals.
    chi2: float
    #: The number of points and priors, less the number of parameters that were fitted.
    dof: int
    #: The data, each a `UArray`, or an ndarray if it has no uncertainty.
    x: Any
    y: Any
    #: Predictions are `model(x, *coordinates)`.
    model: Callable[..., Any]
    #: The parameters in the form that `model` takes, if that is not `params`.
    coordinates: UArray | None = None
    #: Whether the uncertainty was estimated from the residuals, so that χ² tests nothing.
    from_scatter: bool = False
    #: What `scale=True` has multiplied the parameters' uncertainties by.
    scale_factor: float = 1.0
    #: Why the weights are not the data's full covariance, or "" if they are.
    _weighing: str = ""
    #: What `interval` needs, unless the model is linear in its parameters.
    _profile: Chi2Profile | None = None

    @property
    def p_value(self) -> float:
        """The chance of a χ² at least so large.

        NaN with plain y, with no degree of freedom, or if the weights are not the full covariance.
        """
        return math.nan if self.from_scatter or self._weighing else chi2_tail(self.chi2, self.dof)

    @property
    def residuals(self) -> Any:
        """y less the fit: a `UArray` if the data are uncertain, and otherwise an ndarray."""
        if not isinstance(self.x, UArray) and not isinstance(self.y, UArray):
            return self._misses.copy()
        x, y = (rescaled(values, self.scale_factor) for values in (self.x, self.y))
        return y - self.model(x, *self._arguments)

    @property
    def residual_std(self) -> float:
        """√(Σ residual² / dof), without weights, in the unit of y. NaN if dof is 0."""
        if self.from_scatter and not self.params.s.any():
            return 0.0  # the residuals are only rounding
        return length(self._misses) / math.sqrt(self.dof) if self.dof else math.nan

    @overload
    def predict(self, x: UFloat | float) -> UFloat: ...
    @overload
    def predict(self, x: Any) -> Any: ...
    def predict(self, x: Any) -> Any:
        """The fitted function at `x`, which may be a number or an array, plain or uncertain.

        The uncertainty is that of the function, without the scatter of a new reading.

        >>> fit = uq.fit.line([0, 1, 2], uq.uarray([1.0, 3.0, 5.0], 0.3))
        >>> print(fit.predict(1))
        3.00 ± 0.17
        """
        at = _argument(self._in_order(x))
        prediction = self.model(at, *self._arguments)
        if np.ndim(prediction) == 0 and self.x.ndim == 1 and np.ndim(at):
            return prediction + np.zeros(np.shape(at))  # a model that does not use x
        return prediction

    def interval(self, name: str, p: float = 0.6827) -> Interval:
        """The interval that holds the parameter of that name with probability `p`.

        Its ends are where χ² has risen enough, with the other parameters fitted again, so it need
        not be symmetric. For a model that is linear in its parameters, it is.

        >>> y = uq.uarray([8.0, 4.0, 2.0, 1.0], 1.0)
        >>> fit = uq.fit.curve(lambda t, a, tau: a * np.exp(-t / tau), [0, 1, 2, 3], y, [5, 1])
        >>> fit.interval("tau")
        1.44 +0.43 -0.32
        """
        k = position(name, self.names, "interval")
        if self._profile is not None:
            if k not in self._profile.free:
                raise ValueError(f"{name} was fixed, so the fit gives it no interval")
            return self._profile.interval(self.params, k, p)
        if not isinstance(self.model, LinearModel):
            raise ValueError(
                "this result has no profile of χ²: it is not from a least-squares fit, or it was "
                "stored by an earlier release. Use uq.expanded on the parameter, or fit again."
            )
        estimate = self.params[k]
        return profile_interval(lambda value: ((value - estimate.n) / estimate.s) ** 2, estimate, p)

    def _in_order(self, x: Any) -> Any:
        """A DataFrame, or one row of it, with its columns as in the design matrix."""
        labels = set(getattr(x, "columns", x.index if hasattr(x, "iloc") else ()))
        if not (
            isinstance(self.model, LinearModel) and self.x.ndim == 2 and labels & {*self.names}
        ):
            return x
        if missing := [name for name in self.names if name not in labels]:
            raise ValueError(f"the design matrix has the column {missing[0]!r}, which x lacks")
        return x[list(self.names)]

    @cached_property
    def _arguments(self) -> tuple[UFloat, ...]:
        return tuple(self.params if self.coordinates is None else self.coordinates)

    @cached_property
    def _misses(self) -> Any:
        fitted = self.model(nominal_value(self.x), *(value.n for value in self._arguments))
        return nominal_value(self.y) - nominal_value(fitted)

    def __str__(self) -> str:
        rows = parameter_rows(self.names, self.params)
        if self.from_scatter:
            freedom = f"{self.dof} degree{'s' * (self.dof > 1)} of freedom"
            rows.append(("residual std", f"{self.residual_std:.4g} with {freedom}"))
        else:
            rows.append(chi2_row(self.chi2, self.dof, self.p_value))
        return "\n".join([listing(rows), *self._remarks()])

    def _remarks(self) -> list[str]:
        remarks = [self._weighing] if self._weighing else []
        if self.from_scatter:
            remarks.append("The uncertainties come from the scatter, so χ² has no p-value.")
        if self.p_value < _UNLIKELY:
            remarks.append(
                "χ² is high: the data's uncertainties are too small, or the model is wrong."
            )
        elif self.p_value > 1 - _UNLIKELY:
            remarks.append("χ² is low: the data's uncertainties are probably too large.")
        if self.scale_factor != 1:
            remarks.append(
                f"The uncertainties are scaled by {self.scale_factor:.3g}, to χ²/dof = 1."
            )
        return remarks


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class LineFit(FitResult, kind="line_fit"):
    """The result of fitting a straight line.

    >>> fit = uq.fit.line([0, 1, 2], uq.uarray([1.0, 3.0, 5.0], 0.3))
    >>> print(fit.slope, fit.intercept, sep=", ")
    2.00 ± 0.21, 1.00 ± 0.27
    """

    #: An x among the data, from which `invert` measures so as to lose no digits.
    centre: float = 0.0

    @property
    def slope(self) -> UFloat:
        """The change of y for a unit of x."""
        slope: UFloat = self.params[-1]
        return slope

    @property
    def intercept(self) -> UFloat:
        """The line's value at x = 0. It is exactly 0 for a line through the origin."""
        intercept: UFloat = self.params[0] if self.params.size > 1 else UFloat(0.0, 0.0)
        return intercept

    @property
    def r(self) -> float:
        """Pearson's correlation coefficient of x and y, without weights. NaN if one is constant."""
        x, y = (nominal_value(values) - nominal_value(values)[0] for values in (self.x, self.y))
        if not x.any() or not y.any():
            return math.nan
        x, y = x - x.mean(), y - y.mean()
        return float(np.clip((x / length(x)) @ (y / length(y)), -1.0, 1.0))

    @overload
    def invert(self, y: UFloat | float, readings: int | None = None) -> UFloat: ...
    @overload
    def invert(self, y: Any, readings: int | None = None) -> Any: ...
    def invert(self, y: Any, readings: int | None = None) -> Any:
        """The x at which the line has the value `y`, as in reading from a calibration.

        A plain `y` counts as exact, so give a reading its own uncertainty. If the line was fitted
        to plain data, `readings=k` says that `y` is the mean of k new readings that scatter as
        those did.

        >>> fit = uq.fit.line([0, 1, 2], uq.uarray([1.0, 3.0, 5.0], 0.3))
        >>> print(fit.invert(uq.ufloat(3.0, 0.3)))
        1.00 ± 0.17
        """
        if self.slope.n == 0:
            raise ValueError("the line is horizontal, so a value of y gives no x")
        y = _argument(y)
        if readings is not None:
            y = y + self._reading_errors(np.shape(y), readings)
        return self.centre + (y - self.predict(self.centre)) / self.slope

    def _reading_errors(self, shape: tuple[int, ...], readings: int) -> UArray | UFloat | float:
        """The errors of new means, which rest on the same estimate of scatter as the line."""
        if isinstance(readings, bool) or not isinstance(readings, (int, np.integer)):
            raise TypeError(f"readings must be how many were averaged into y, not {readings!r}")
        if readings < 1:
            raise ValueError(f"readings must be 1 or more, not {readings}")
        if self.from_scatter and not self.residual_std:
            return 0.0
        given = {block.estimate for block in (*_blocks(self.x), *_blocks(self.y))}
        own = [block for block in _blocks(self.params) if block.estimate not in given]
        if self.from_scatter and not own:
            return 0.0
        if not self.from_scatter or not self._is_unweighted(own[0]):
            raise ValueError(
                "readings= takes the scatter of a line that was fitted to plain y without weights. "
                "For this fit, give y its own uncertainty instead."
            )
        std = own[0].std[0] if own[0].tag == SCATTER else self.residual_std
        details = {"dof": float(np.min(own[0].dof)), "joint": True, "estimate": own[0].estimate}
        mean = std / math.sqrt(readings)
        errors: UArray | UFloat = new_inputs(np.zeros(shape), mean, "reading", **details)[()]
        return errors

    def _is_unweighted(self, scatter: Block) -> bool:
        """Whether that estimate of scatter is one for all points."""
        if scatter.tag == SCATTER:
            return not np.ptp(scatter.std)
        x = nominal_value(self.x)
        columns = [x - x.mean(), np.ones(x.size)] if self.params.size > 1 else [x]
        slack = 1e-3 * length(self._misses) + 16 * EPSILON * length(nominal_value(self.y))
        return all(abs(column @ self._misses) <= slack * length(column) for column in columns)


def _blocks(values: UArray | Array) -> list[Block]:
    """The groups of inputs behind the values that were estimated together."""
    terms = operands.value_of(values).terms
    return [block for basis, _, _ in terms for block in basis.leaf.blocks if block.joint]


def parameter_rows(names: tuple[str, ...], params: UArray) -> list[tuple[str, object]]:
    """The rows of a printout that show parameters and their correlation."""
    rows: list[tuple[str, object]] = list(zip(names, params, strict=True))
    if params.size > 1 and params.s.all():
        matrix = np.round(correlation_matrix(params), 3) + 0.0
        table = "\n".join(" ".join(f"{entry:6.3f}" for entry in row) for row in matrix)
        rows.append(("correlation", f"{matrix[0, 1]:.3f}" if params.size == 2 else table))
    return rows


def _argument(x: Any) -> Any:
    """Anything array-like as a float, an ndarray, a `UFloat` or a `UArray`."""
    if isinstance(x, UFloat):
        return x
    value = operands.value_of(x)
    return (as_uarray(x) if value.terms else value.nominal)[()]
