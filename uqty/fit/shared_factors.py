"""Keep errors that stretch noisy data out of the weights, where they would bias a fit.

A shared factor on x also multiplies each point's noise. A fit that may adjust the factor lowers χ²
by shrinking that noise, and so drifts by about N times the factor's relative variance. Such an
error is therefore only propagated.
"""

from __future__ import annotations

import numpy as np

from uqty.core.dependence.independence import families
from uqty.core.dependence.terms import Term, Terms
from uqty.core.dispatch.mechanisms import as_uarray, concatenated
from uqty.core.numerics import coefficients
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array
from uqty.core.values.array import UArray, wrapped
from uqty.core.values.value import Value
from uqty.core.variance import from_terms
from uqty.estimation.components import MAX_DENSE, Components, own_and_shared

#: More shared errors than this are noise, as in a running sum, a filter or repeated settings.
_MANY = 10


class Stretches:
    """The shared errors that follow x, where they also multiply the noise of x or of y."""

    def __init__(self, x: UArray, y: UArray | Array) -> None:
        """`x` has a row for each variable. Within this class, y is one more row."""
        x = as_uarray([_without_hidden(row) for row in x]) if any(map(_is_dense, x)) else x
        both = concatenated([x.reshape(-1), y], 0)._now()
        self._data = both.nominal.reshape(len(x) + 1, -1)
        with coefficients.quiet():
            own, scalars, others, varying = _sorted(both)
            self._is_noisy = from_terms.std(own, both.nominal.shape).reshape(self._data.shape) > 0
            if sum(bool(self._loads(term)[:-1].any()) for term in scalars + others) > _MANY:
                self._is_noisy = both.std().reshape(self._data.shape) > 0
            from_arrays = list(filter(self._stretches, others))
            self._terms = list(filter(self._stretches, scalars))
        if from_arrays and self._deepest(from_arrays) <= _MANY:
            self._terms += from_arrays
            varying = own + others
        #: The data without those errors.
        self.x, self.y = x, y
        if self._terms:
            gone = set(map(id, self._terms))
            kept = [term for term in scalars + varying if id(term) not in gone]
            self.x, self.y = self._apart(Value(both.nominal, kept))

    @property
    def are_any(self) -> bool:
        """Whether there is such an error."""
        return bool(self._terms)

    def through_weights(self, misses: Array) -> tuple[UArray, UArray]:
        """Errors of x and y that move the fit as the stretching of their uncertainties does.

        `misses` are the data less their places on the curve. A miss pulls in proportion to 1/σ²,
        so widening σ by a fraction is the same as shortening the miss by twice that.
        """
        terms = []
        for term in self._terms:
            rates = list(map(_rate, self._loads(term), self._data))
            terms.append((term[0], (-2 * misses * rates).ravel(), term[2]))
        return self._apart(Value(np.zeros(misses.size), terms))

    def _apart(self, value: Value) -> tuple[UArray, UArray]:
        rows = wrapped(value).reshape(self._data.shape)
        return rows[:-1], rows[-1]

    def _loads(self, term: Term) -> Array:
        return np.broadcast_to(term[1], self._data.size).reshape(self._data.shape)

    def _deepest(self, terms: Terms) -> int:
        """The most of those errors that any one value has."""
        return int(np.max(sum(self._loads(term) != 0 for term in terms)))

    def _stretches(self, term: Term) -> bool:
        loads, data = self._loads(term), self._data
        *on_x, on_y = map(_follows, loads * self._is_noisy, data)
        return any(on_x) or (on_y and any(map(_follows, loads[:-1], data[:-1])))


def _is_dense(row: UArray) -> bool:
    return row.size <= MAX_DENSE and bool(Components.of(row._now()).rest)


def _without_hidden(row: UArray) -> UArray:
    """The values with the same errors, less a factor that their covariance matrix holds."""
    with coefficients.quiet():
        parts = Components.of(row._now())
        if not parts.rest or (found := parts.uncovered) is None:
            return row
        hidden = found.shared[len(parts.shared) :]
        kept = [term for term in hidden if not _follows(found.load(term), row.n)]
    return row if len(kept) == len(hidden) else found.array(found.own, parts.shared, kept)


def _sorted(value: Value) -> tuple[list[Term], ...]:
    """Own errors, shared ones of scalars and of arrays, and the arrays' terms as they were."""
    own: list[Term] = []
    scalars: list[Term] = []
    others: list[Term] = []
    unsplit: list[Term] = []
    for (family,) in families(value.terms):
        scalars += [term for term in family if indices.is_constant(term[2])]
        if varying := [term for term in family if not indices.is_constant(term[2])]:
            alone, common = own_and_shared(varying, value.nominal.size) or (varying, [])
            own += alone
            others += common
            unsplit += varying
    return own, scalars, others, unsplit


def _follows(load: Array, x: Array) -> bool:
    """Whether an error's effect rises, or falls, with the x that it reaches.

    It may do so from each x to the next, or on the whole and beyond chance.
    """
    load, x = load[load != 0], x[load != 0]
    order = np.unique(x, return_index=True)[1]
    if order.size < 3 or np.ptp(load) <= (slack := 1e-12 * np.abs(load).max()):
        return False
    changes = np.diff(load[order])
    if (changes > slack).any() != (changes < -slack).any():
        return True
    r = np.corrcoef(_centred(load), _centred(x))[0, 1]
    return bool(r * r > max(0.25, 9 / x.size))


def _rate(load: Array, x: Array) -> Array:
    """The slope of an error's effect against x, at the points that it reaches."""
    reached = load != 0
    if not reached.any() or not (width := np.ptp(x[reached])):
        return np.zeros(x.shape)
    unit = _centred(x[reached])
    return np.asarray(reached * (unit @ load[reached] / (unit @ unit) / width))


def _centred(values: Array) -> Array:
    return np.asarray((values - values.mean()) / np.ptp(values))
