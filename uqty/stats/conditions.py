"""A user's conditions, as functions of the independent errors behind the values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from uqty.blackbox.wrap import wrap
from uqty.core.dependence import expansion, inputs
from uqty.core.numerics import coefficients, matrices, memory_limit
from uqty.core.numerics.aliases import Array, Matrix
from uqty.core.values.array.operands import is_uncertain, value_of
from uqty.core.values.array.uarray import UArray
from uqty.core.values.create import new_inputs
from uqty.estimation.arguments import EPSILON, real
from uqty.functions import tangents


@dataclass(frozen=True)
class Point:
    """The conditions at one trial of the values."""

    #: The corrections to the independent errors, each in units of its uncertainty.
    moves: Array
    values: Array
    #: What is left of each condition, and its derivatives with respect to the values.
    misses: Array
    jacobian: Array
    #: The uncertainty of each condition, or 1 if it is exact.
    scales: Array
    #: The derivatives of `misses / scales` with respect to the moves: rows of length 1 or 0.
    normals: Array
    #: Whether each condition holds, as far as rounding lets one tell.
    holds: Array


class Conditions:
    """The conditions on values of that shape, which change by `std * (mixing @ moves)`."""

    def __init__(self, values: UArray, function: Callable[[Any], Any]) -> None:
        self._function, self._shape = function, values.shape
        flat = values.reshape(-1)
        self.measured, self.std = flat.n, flat.s
        #: `std`, with 1 for exact values, to divide by.
        self.units = np.where(self.std > 0, self.std, 1.0)
        self.mixing = _mixing(flat / self.units)

    def start(self) -> Point:
        """The conditions at the measured values. Errors of the function come through."""
        moves = np.zeros(self.mixing.shape[1])
        try:
            found = self._evaluated(self.measured)
        except TypeError:  # It may be written for floats, with `math` or scipy.
            self._function = wrap(self._function)
            found = self._evaluated(self.measured)
        if not found[0].size:
            raise ValueError("the condition returned nothing to set to zero")
        if not all(map(coefficients.is_finite, found)):
            raise ValueError("the condition or its slope is not finite at the measured values")
        return self._point(moves, self.measured, *found)

    def at(self, moves: Array) -> Point | None:
        """The conditions after those corrections, or None outside their domain."""
        values = self.measured + self.std * (self.mixing @ moves)
        found = self.tried(values)
        return None if found is None else self._point(moves, values, *found)

    def tried(self, values: Array) -> tuple[Array, Array] | None:
        """The misses and the Jacobian at those values, or None outside the domain."""
        try:
            found = self._evaluated(values)
        except (ArithmeticError, ValueError):
            return None
        return found if all(map(coefficients.is_finite, found)) else None

    def curved(self, point: Point) -> Array:
        """Which conditions have other slopes a little way off, in a direction of no symmetry."""
        direction = np.random.default_rng(0).uniform(0.005, 0.01, point.values.size)
        found = self.tried(point.values + direction * self.std)
        if found is None:
            return np.ones(point.misses.size, bool)
        change = np.abs(found[1] - point.jacobian) * self.std
        return np.asarray(change.max(axis=1) > 1e-11 * point.scales)

    def _evaluated(self, values: Array) -> tuple[Array, Array]:
        probe = new_inputs(values.reshape(self._shape), self.std.reshape(self._shape))
        with np.errstate(all="ignore"), tangents.at_the_point():
            returned = self._function(probe[()])
        if returned is None or (not is_uncertain(returned) and np.asarray(returned).dtype == bool):
            raise TypeError(
                "the condition must return what has to be zero, such as v.sum() - 180, not "
                + ("None" if returned is None else "True or False")
            )
        pieces = returned if isinstance(returned, (list, tuple)) else [returned]
        flat = [real(piece, "conditions").reshape(-1) for piece in pieces]
        result = value_of(np.concatenate(flat) if flat else [])
        memory_limit.require(result.nominal.size * max(values.size, self.mixing.shape[1]))
        with coefficients.quiet():
            leaf, matrix = expansion.jacobian(result.terms, result.nominal.shape)
        slopes = np.array(matrices.dense(matrix))
        jacobian = np.zeros((result.nominal.size, values.size))
        for block, span in leaf.spans():
            if block is value_of(probe).terms[0][0]:
                jacobian[:] = slopes[:, span]
                slopes[:, span] = 0
        if slopes[:, leaf.std != 0].any():
            raise ValueError(
                "the condition uses an uncertain value that is not among the values. Add it to "
                "them, so that it is adjusted too, or use its .n to hold it fixed."
            )
        jacobian[~np.isfinite(jacobian) & (self.std == 0)] = 0
        return result.nominal, jacobian

    def _point(self, moves: Array, values: Array, misses: Array, jacobian: Array) -> Point:
        components = jacobian * self.std
        normals = np.asarray(components @ self.mixing)
        with coefficients.quiet():
            lengths = matrices.row_norms(normals)
            lengths[lengths <= 64 * EPSILON * matrices.row_norms(components)] = 0
        scales = np.where(lengths > 0, lengths, 1.0)
        normals = np.where(lengths[:, None] > 0, normals / scales[:, None], 0.0)
        sizes = np.abs(values) + np.abs(self.measured)
        holds = np.abs(misses) <= 1e-9 * lengths + 16 * EPSILON * (np.abs(jacobian) @ sizes)
        return Point(moves, values, misses, jacobian, scales, normals, holds)


def _mixing(flat: UArray) -> Matrix:
    """A matrix L for which L Lᵀ is the covariance of the values."""
    with coefficients.quiet():
        leaf, derivatives = expansion.jacobian(value_of(flat).terms, flat.shape)
        mixing = inputs.whitened(leaf, derivatives)
    if leaf.correlation is not None:
        mixing = matrices.product(mixing, inputs.root(leaf))
    return mixing[:, matrices.used_columns(mixing)]
