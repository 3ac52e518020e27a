"""Take the errors that follow the values at the fitted values.

√n, "5% of the reading" and a factor that points share are worked out from the measured values. As
weights they would prefer the points that fell low, and the bias grows with the number of points.
So the fit is repeated with each such error taken at the fit before, until it settles. This is the
t0 method of Ball et al., JHEP 05 (2010) 075.

A factor's load is taken at the fitted values ŷ. A law belongs to the inputs x, of which the data
are y = J x, with the covariance C = J Σ Jᵀ. The inputs that go with ŷ are the nearest that give it:

    x̂ = x - Σ Jᵀ C⁻¹ (y - ŷ),    with Σ taken at x̂.

That holds through any linear step, such as a running sum, an unfolding or a subtraction. In a
product or a ratio, J follows the values too. Inputs that stand to the power p have J x = p y, so

    Ĵ = J · p ŷ / (J x̂).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from uqty.core.dependence import passes
from uqty.core.dependence.basis import serials
from uqty.core.dependence.independence import rebased
from uqty.core.dependence.inputs import Block, Input, Leaf, Pool
from uqty.core.dependence.terms import Terms
from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Array
from uqty.core.values.array.uarray import UArray
from uqty.estimation.arguments import length
from uqty.estimation.components import Components
from uqty.estimation.declarations import FLOOR, Family, declared

T = TypeVar("T")
#: From errors to weigh by: a result, its fitted values ŷ, and a function that applies C⁻¹.
Fit = Callable[[UArray], tuple[T, Array, Callable[[Array], Array]]]

#: The errors have settled when the values at which they are taken move by less than this many σ.
_SETTLED = 1e-7
#: A search for a minimum can be this far off, so below it they need only stop getting closer.
_NEARLY_SETTLED = 1e-4
_ROUNDS = 40
#: An error that has changed by less than this part is still the one that was given.
_UNCHANGED = 1e-9


class Laws:
    """The laws and factors among the errors of a flat array. It is false if there are none.

    Without `weigh_factors`, the factors are left out of the errors altogether.
    """

    def __init__(
        self, parts: Components, beside: Sequence[UArray] = (), *, weigh_factors: bool = True
    ) -> None:
        self._parts = parts
        self._families, self._real_factors, self.is_curved = declared(parts, beside)
        self._laws = [(family.leaf, law) for family in self._families for law in family.laws]
        self._factors = [factor for family in self._families for factor in family.factors]
        self._weighs_factors = weigh_factors and bool(self._factors)
        #: Where the errors were last taken: ŷ, and then x̂ for each law.
        self._point: list[Array] = []
        #: How far, in σ, one more round would have moved that.
        self.drift = 0.0

    def __bool__(self) -> bool:
        return bool(self._laws or self._factors)

    @property
    def has_factors(self) -> bool:
        """Whether some shared error follows the values."""
        return bool(self._factors)

    @property
    def has_empty_bins(self) -> bool:
        """Whether some input has an error only at the fitted values."""
        return not all(leaf.std[law.rows].all() for leaf, law in self._laws)

    def first_std(self) -> Array:
        """The σ of each value in the first fit, in which no count is exact."""
        return self._parts.array(*self._revised(self._measured(), with_factors=True)).s

    def _measured(self) -> list[Array]:
        """Where the errors are taken first. An empty bin starts as a typical one."""
        inputs = (leaf.values()[law.rows] for leaf, law in self._laws)
        return [self._parts.nominal, *(np.where(x == 0, np.abs(x).mean(), x) for x in inputs)]

    def settled(self, fit: Fit[T]) -> T:
        """What `fit` gives once the errors are those at its own fitted values.

        A later call starts where this one has ended. `drift` tells if the rounds ran out first.
        """
        y = self._parts.nominal
        point = self._point or self._measured()
        noise = self._parts.array(*self._revised(point, with_factors=False)).s
        # A factor can bias the first fit without limit, so that fit goes without.
        has_noise = noise.all() and bool(self._parts.own or self._parts.rest)
        with_factors = self._weighs_factors and not has_noise
        step, last = 1.0, np.zeros(0)
        for _ in range(_ROUNDS):
            revised = self._revised(point, with_factors)
            errors = self._parts.array(*revised)
            result, fitted, inverse = fit(errors)
            wanted = [(fitted, np.where(noise > 0, noise, errors.s))]
            if self._laws:
                wanted += self._inputs(revised, inverse(y - fitted))
            elif not self._weighs_factors:
                break
            moves = np.concatenate(
                [_in_std(old, *new) for old, new in zip(point, wanted, strict=True)]
            )
            if with_factors == self._weighs_factors:
                self.drift, before = np.abs(moves).max(), np.abs(last).max(initial=0.0) or math.inf
                if self.drift <= _SETTLED or before <= self.drift <= _NEARLY_SETTLED:
                    break
                # The secant rule damps rounds that swing to and fro, and lets go when they stop.
                if last.size and (ratio := moves @ last / (last @ last)) < 1:
                    step = min(step / (1 - ratio), 1.0) if abs(ratio) > 0.25 else step
                last = moves
            with_factors = self._weighs_factors
            point = [old + step * (new - old) for old, (new, _) in zip(point, wanted, strict=True)]
        self._point = [fitted, *point[1:]]
        return result

    def changed(self) -> list[str]:
        """Words for the kinds of error that `settled` has not left as they were given."""
        fitted, *inputs = self._point
        names = [
            law.name
            for (leaf, law), at in zip(self._laws, inputs, strict=True)
            if not np.allclose(law.std(at), leaf.std[law.rows], rtol=_UNCHANGED, atol=0)
        ]
        if any(length(f.change(fitted)) > _UNCHANGED * length(f.load) for f in self._factors):
            names.append("a shared factor")
        return list(dict.fromkeys(names))

    def stretch(self, fitted: Array) -> UArray:
        """Zeros with the errors by which the factors move a fit through its weights.

        A factor also multiplies each point's σ. A residual pulls as 1/σ², so widening σ by a
        fraction does the same as shortening the residual by twice that.
        """
        terms = [factor.with_load(2 * factor.change(fitted)) for factor in self._real_factors]
        stretch: UArray = self._parts.array(terms) - self._parts.nominal
        return stretch

    def _revised(self, point: list[Array], with_factors: bool) -> list[Terms]:
        """Each family's terms, with the errors at that point."""
        fitted, inputs, revised = point[0], iter(point[1:]), []
        for family in self._families:
            at = [next(inputs) for _ in family.laws]
            terms = _slopes_at(family, at, fitted)
            if with_factors:
                terms = [*terms, *(f.with_load(f.load + f.change(fitted)) for f in family.factors)]
            if family.laws:
                std = np.array(family.leaf.std)
                for law, x in zip(family.laws, at, strict=True):
                    std[law.rows] = law.std(x)
                terms = rebased(terms, _with_std(family.leaf, std), None)
            revised.append(terms)
        return revised

    def _inputs(self, revised: list[Terms], multipliers: Array) -> list[tuple[Array, Array]]:
        """x̂ = x - Σ Jᵀ λ for each law, where λ = C⁻¹ (y - ŷ), and the σ that was used."""
        found = []
        for family, terms in zip(self._families, revised, strict=True):
            if family.laws:
                std = terms[0][0].leaf.std
                inputs = family.leaf.values() - passes.backward(terms, multipliers) * std * std
                found += [(inputs[law.rows], std[law.rows]) for law in family.laws]
        return found


def _slopes_at(family: Family, inputs: list[Array], fitted: Array) -> Terms:
    """The family's terms with Ĵ for J, where the values are a product."""
    if not family.power:
        return family.terms
    image = passes.forward(family.terms, fitted.size, family.spread(inputs))
    growth = np.abs(family.power * fitted / image)
    growth = np.where((fitted != 0) & (image != 0), np.clip(growth, FLOOR, 1 / FLOOR), 1.0)
    return [(basis, coefficients.times(c, growth), index) for basis, c, index in family.terms]


def _in_std(old: Array, new: Array, std: Array) -> Array:
    """The moves in units of σ, or 0 where the rounding of the values explains them."""
    moves = new - old
    return np.where((std > 0) & (np.abs(moves) > 1e-14 * np.abs(old)), moves / std, 0.0)


def _with_std(leaf: Leaf, std: Array) -> Leaf:
    """The leaf, with new inputs in the place of those that get another σ."""

    def scalar(key: Input, new: float) -> Input:
        if new != key.std:
            nominal, key = key.nominal, Input(serials.next())
            key.nominal, key.std = nominal, new
        return key

    blocks = [
        old if np.array_equal(old.std, std[span]) else Block(old.nominal, std[span], (old.size,))
        for old, span in leaf.spans()
    ]
    if isinstance(leaf, Block):
        return blocks[0]
    return Pool(list(map(scalar, leaf.inputs, std[: len(leaf.inputs)].tolist())), blocks)
