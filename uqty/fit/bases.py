"""Models that are linear in their parameters, written in forms that lose few digits.

A basis gives centred columns for the data. Its `mixing` turns those into columns that are
orthonormal over the weighted data, and the model's arguments are the multiples of these.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.numerics.aliases import Array
from uqty.core.values.array import operands
from uqty.core.values.array.uarray import UArray
from uqty.core.values.covariance import nominal_value
from uqty.core.values.stored_results import Stored


@dataclass(frozen=True, eq=False)
class Powers(Stored, kind="powers"):
    """The powers of (x - centre)/unit, from `lowest` to `degree`."""

    centre: float
    unit: float
    lowest: int
    degree: int

    @classmethod
    def around(cls, x: Any, y: Any, lowest: int, degree: int) -> Powers:
        """The powers that suit those data. Without a constant term they cannot be centred."""
        x = x.n if isinstance(x, UArray) else x
        low, high = float(x.min()), float(x.max())
        centre = 0.0 if lowest else float(_centre(x, y))
        # A power of two divides without rounding.
        unit = math.ldexp(0.5, math.frexp(max(centre - low, high - centre))[1])
        return cls(centre, unit, lowest, degree)

    @property
    def has_constant(self) -> bool:
        """Whether the first column is all ones."""
        return not self.lowest

    def columns(self, x: Array) -> Array:
        """The functions at plain x, along a new last axis."""
        t = (x - self.centre) / self.unit
        powers = np.empty((self.degree + 1, *t.shape), t.dtype)
        powers[0] = 1
        for k in range(self.degree):
            np.multiply(powers[k], t, out=powers[k + 1, ...])
        return np.moveaxis(powers[self.lowest :], 0, -1)

    def change(self, x: Any, coefficients: Array) -> Any:
        """What the errors of x add to the sum of the columns with those coefficients."""
        series = np.polynomial.polynomial
        t = (nominal_value(x) - self.centre) / self.unit
        slope = series.polyval(t, series.polyder([0.0] * self.lowest + list(coefficients)))
        return mechanisms.chain(np.zeros(np.shape(t)), [(x, slope / self.unit)])

    def to_params(self) -> Array:
        """The matrix that turns coefficients of the columns into those of the powers of x."""
        matrix = np.zeros((self.degree + 1, self.degree + 1))
        matrix[0, 0] = 1
        for k in range(self.degree):
            matrix[:, k + 1] = (np.roll(matrix[:, k], 1) - self.centre * matrix[:, k]) / self.unit
        return matrix[self.lowest :, self.lowest :]

    def centred(self, x: UArray) -> tuple[Powers, UArray]:
        """x measured from the centre, and the basis that gives the same columns from that."""
        return replace(self, centre=0.0), x - self.centre

    def uncentred(self, triangle: Array) -> Array:
        """The factor on which to judge the rank. Centring x hides no dependence of its powers."""
        return triangle


@dataclass(frozen=True, eq=False)
class Columns(Stored, kind="columns"):
    """The columns of a design matrix. A constant one comes first, and the rest are centred."""

    order: Array
    #: The value of the constant column, or 1.
    level: float
    #: What is taken from each of the reordered columns.
    centres: Array
    has_constant: bool

    @classmethod
    def around(cls, design: Any, y: Any) -> Columns:
        """The columns that suit those data."""
        nominal = nominal_value(design)
        is_constant = (nominal == nominal[0]).all(axis=0) & (nominal[0] != 0)
        if isinstance(design, UArray):
            is_constant &= ~design.s.any(axis=0)
        order = np.argsort(~is_constant, kind="stable")
        if not is_constant.any():
            return cls(order, 1.0, np.zeros(order.size), False)
        centres = np.append(0.0, _centre(nominal, y)[order[1:]])
        return cls(order, float(nominal[0, order[0]]), centres, True)

    def columns(self, x: Array) -> Array:
        """The functions for plain rows of a design matrix."""
        if x.shape[-1:] != self.order.shape:
            raise ValueError(
                f"expected rows of a design matrix with {self.order.size} columns, not an array "
                f"of shape {x.shape}"
            )
        columns = x[..., self.order]
        columns[..., 0] /= self.level
        centred: Array = columns - columns[..., :1] * self.centres
        return centred

    def change(self, x: Any, coefficients: Array) -> Any:
        """What the errors of the rows add to the sum of the columns with those coefficients."""
        slopes = self.to_params() @ coefficients
        return mechanisms.weighted_sum(np.zeros(np.shape(x)[:-1]), [(x, slopes)], -1)

    def to_params(self) -> Array:
        """The matrix that turns coefficients of these columns into those of the given ones."""
        return self.columns(np.eye(self.order.size))

    def centred(self, x: UArray) -> tuple[Columns, UArray]:
        """The centred design matrix, and the basis that gives the same columns from that."""
        basis = replace(self, centres=np.zeros(self.order.size))
        return basis, x - self.centres[np.argsort(self.order)]

    def uncentred(self, triangle: Array) -> Array:
        """The factor of the columns as given, whose rounding centring would pass off as signal."""
        given: Array = (triangle + triangle[:, :1] * self.centres)[:, np.argsort(self.order)]
        return given


@dataclass(frozen=True, eq=False)
class LinearModel(Stored, kind="linear_model"):
    """`model(x, *coordinates)`, where any argument may be uncertain."""

    basis: Powers | Columns
    mixing: Array

    def __call__(self, x: Any, *coordinates: Any) -> Any:
        value = operands.value_of(x)
        columns = self.basis.columns(value.nominal) @ self.mixing
        total = sum(columns[..., k][()] * each for k, each in enumerate(coordinates))
        if value.terms:
            coefficients = self.mixing @ [nominal_value(each) for each in coordinates]
            return total + self.basis.change(x, coefficients)
        return total


def _centre(x: Array, y: Any) -> Any:
    """The mean of x along its first axis, weighted by the uncertainties of y."""
    if not isinstance(y, UArray) or not y.s.all():
        return x[0] + (x - x[0]).mean(axis=0)
    best = y.s.argmin()
    weights = np.square(y.s[best] / y.s)
    return x[best] + weights @ (x - x[best]) / weights.sum()
