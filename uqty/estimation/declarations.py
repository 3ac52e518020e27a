"""Find which errors were declared to follow the values.

A *law* gives an input's σ at other values. Inputs have one if `measure.counts` or
`measure.relative` made them, or if their σ were typed as numbers that obey one exactly. A *factor*
is a shared error whose load is exactly a function of the values, as in `gain * readings`. Nothing
else counts, however closely it resembles these.

Laws are looked for at the inputs, not in the data: the σ of T² follows T² exactly, but nobody said
so of T.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uqty.core.dependence import expansion, matrix_form, passes
from uqty.core.dependence.derived import Rows
from uqty.core.dependence.independence import families, rebased
from uqty.core.dependence.inputs import Block, Leaf, stand_in
from uqty.core.dependence.terms import Term, Terms
from uqty.core.numerics import index as indices
from uqty.core.numerics import matrices
from uqty.core.numerics.aliases import Array
from uqty.core.values.array.uarray import UArray
from uqty.core.variance import from_terms
from uqty.estimation import formulas
from uqty.estimation.arguments import length
from uqty.estimation.components import Components, own_and_shared
from uqty.estimation.formulas import Formula, is_level

#: Typed uncertainties count as a law on so many different values. Fewer can obey one by chance.
_FEWEST_TYPED = 8
#: A typed formula other than √n or a fraction stays as given if it biases a result by less than
#: this many σ. So "0.5% + 2 digits" from a data sheet gives the textbook's result.
_NEGLIGIBLE_BIAS = 0.15
_SAMPLE = 64
#: No σ falls below this part of the least that was given. A fit may pass through zero where no
#: reading can, and that point must not take all the weight.
FLOOR = 0.25
#: The power of the value that σ follows, by the distribution that declares it.
_POWERS = {"poisson": 0.5, "relative": 1.0}
_NAMES = {
    0.5: "the errors of counts",
    1.0: "relative errors",
    None: "errors that are a formula of the values",
}


class Law(NamedTuple):
    """The σ of some inputs of a leaf, as a function of their values."""

    rows: Array
    std: Formula
    #: The power of the value that σ follows, if it is one of `_POWERS`.
    power: float | None = None

    @property
    def name(self) -> str:
        """What a printout calls such errors."""
        return _NAMES[self.power]


class Factor(NamedTuple):
    """A shared error, and how its load changes when the data move to other values."""

    term: Term
    load: Array
    change: Formula

    def with_load(self, load: Array) -> Term:
        """The same error with another load."""
        basis, coefficient, index = self.term
        return basis, load * (np.abs(coefficient).max() / np.abs(self.load).max()), index


class Family(NamedTuple):
    """The errors that come from one leaf of inputs."""

    leaf: Leaf
    #: All but the factors.
    terms: Terms
    factors: list[Factor]
    laws: list[Law]
    #: p, if the values are a product in which the inputs that have laws stand to the power p.
    power: float | None = None

    def spread(self, values: Sequence[Array]) -> Array:
        """A number for each input of the leaf: those values for each law, and otherwise 0."""
        whole = np.zeros(self.leaf.size)
        for law, part in zip(self.laws, values, strict=True):
            whole[law.rows] = part
        return whole


class Declared(NamedTuple):
    """The errors of an array by their leaf."""

    families: list[Family]
    #: The factors that are inputs of the data. Others stand in for one that a typed matrix holds.
    real_factors: list[Factor]
    #: Whether the inputs have laws that a curved function has made useless.
    is_curved: bool


def declared(parts: Components, beside: Sequence[UArray] = ()) -> Declared:
    """The laws and factors among those errors.

    Inputs that the values `beside` use too get no law, since a new σ would cut their correlation.
    """
    y = parts.nominal
    factors, others = _factors_and_others(parts)
    real = factors
    if parts.rest and formulas.distinct(y, _FEWEST_TYPED) and parts.uncovered:
        hidden = _factors_and_others(parts.uncovered, is_typed=True)
        if len(hidden[0]) > len(real):
            factors, others = hidden
    found = []
    sides = [*([factor.term] for factor in factors), *(each._now().terms for each in beside)]
    for terms, *rest in families(others, *sides):
        own = [old._replace(term=new[0]) for old, new in zip(factors, rest, strict=False) if new]
        if terms or own:
            shared = zip(rest[len(factors) :], beside, strict=True)
            taken = [_used(side, other.size) for side, other in shared if side]
            family = _family(terms, own, taken, y.size)
            found += (not own and _is_curved(y, family) and _ratio(y, terms, taken)) or [family]
    found = _with_powers(y, found)
    if is_curved := any(_is_curved(y, family) for family in found):
        found = [family._replace(laws=[], power=None) for family in found]
    return Declared(found, real, is_curved)


def _family(terms: Terms, factors: list[Factor], taken: list[Array], count: int) -> Family:
    """The family of those errors, without the laws of inputs that are `taken` by other values."""
    laws = _laws(terms, count) if terms else []
    laws = [law for law in laws if not any(each[law.rows].any() for each in taken)]
    return Family((terms or [factors[0].term])[0][0].leaf, terms, factors, laws)


def _ratio(y: Array, terms: Terms, taken: list[Array]) -> list[Family]:
    """The numerator and the denominator, if the values are a ratio of the inputs of one leaf."""
    if (split := own_and_shared(terms, y.size)) is None or split[1]:
        return []
    leaf, slopes = expansion.jacobian(terms, y.shape)
    rows, columns, values = matrices.entries(slopes)
    is_above = np.sign(values) * np.sign(leaf.values()[columns]) * np.sign(y[rows]) >= 0
    if is_above.all() or (taken and leaf is not terms[0][0].leaf):
        return []
    halves = []
    for side in is_above, ~is_above:
        half = matrices.from_entries(rows[side], columns[side], values[side], slopes.shape)
        halves.append(
            _family([(Rows(leaf, half), 1.0, indices.identity(y.shape))], [], taken, y.size)
        )
    return halves if all(_elasticity(y, half) for half in halves) else []


def _factors_and_others(
    parts: Components, is_typed: bool = False
) -> tuple[list[Factor], list[Term]]:
    """The factors among the errors, and all other terms."""
    count = parts.nominal.size
    noisy = {term[0].leaf.key for term in parts.own} - {t[0].leaf.key for t in parts.coupled}
    factors: list[Factor] = []

    def sift(shared: Terms) -> list[Term]:
        left = []
        for term in shared:
            # An array of readings that neighbours share, as after differencing, holds no factor.
            is_noise = isinstance(term[0], Block) and term[0].key in noisy
            if not is_noise and (change := _change_of(load := parts.load(term), parts, is_typed)):
                factors.append(Factor(term, load, change))
            else:
                left.append(term)
        return left

    others = [*parts.own, *sift(parts.shared)]
    for (family,) in families(parts.rest):
        split = own_and_shared(family, count) if family[0][0].leaf.inputs else None
        if split and len(left := sift(split[1])) < len(split[1]):
            others += matrix_form.collapsed([*split[0], *left], (count,))
        else:
            others += family
    return factors, others


def _change_of(load: Array, parts: Components, is_typed: bool) -> Formula | None:
    """How a shared error's load changes with the values, if it was worked out from them."""
    reached = load != 0
    if is_level(load[reached]):
        return None
    y, part = parts.nominal, load[reached]
    if rate := formulas.multiple(part, y[reached]):
        if not y[~reached].any():  # A factor on all points has no load on those that are zero.
            reached = np.ones(y.size, bool)
        return lambda fitted: reached * (rate * (fitted - y))
    noise = parts.std([*parts.own, *parts.rest])
    # In gain * readings - background, it follows the readings, which take a share of a residual.
    for (family,) in families([*parts.own, *parts.rest]):
        readings = passes.forward(family, y.size, family[0][0].leaf.values())
        if rate := formulas.multiple(part, readings[reached]):
            rates = rate * reached * np.nan_to_num(np.square(parts.std(family) / noise))
            return lambda fitted: rates * (fitted - y)
    # A typed matrix must hold a factor to its last digit. So must values that have no noise.
    if (is_typed or not noise.any()) and formulas.distinct(y[reached], 3):
        curve = formulas.polynomial(part, y[reached], 1)
    else:
        curve = formulas.smooth_function(part, y[reached], noise[reached])
    return curve and (lambda fitted: np.where(reached, curve(fitted) - curve(y), 0.0))


def _laws(family: Terms, count: int) -> list[Law]:
    """The laws of the inputs that a family of terms uses."""
    leaf = family[0][0].leaf
    kinds = np.array([key.distribution for key in leaf.inputs], str)
    groups = [(np.flatnonzero(kinds == kind), kind) for kind in sorted(set(kinds.tolist()))]
    for block, span in leaf.spans():
        if block.distribution in _POWERS or _may_be_typed(block, count):
            groups.append((np.arange(span.start, span.stop), block.distribution))
    groups = [
        (rows, kind) for rows, kind in groups if kind in _POWERS or rows.size >= _FEWEST_TYPED
    ]
    if not groups:
        return []
    is_used, values, laws = _used(family, count), leaf.values(), []
    for rows, kind in groups:
        if not is_used.all():
            rows = rows[is_used[rows]]
        if kind in _POWERS and rows.size:
            laws.append(_power_law(rows, values[rows], leaf.std[rows], _POWERS[kind]))
        elif rows.size >= _FEWEST_TYPED:
            if rows[0] < len(leaf.inputs):
                rows = _readings_among(rows, family, count)
            if law := _typed_law(rows, values[rows], leaf.std[rows]):
                laws.append(law)
    return laws


def _may_be_typed(block: Block, count: int) -> bool:
    """Whether a block's σ could obey a law. Of a long one that is all in use, a sample tells."""
    if block.stack is not None or block.size < _FEWEST_TYPED:
        return False
    if _SAMPLE**2 < block.size < 1.5 * count:
        rows = np.linspace(0.1 * block.size, 0.9 * block.size, _SAMPLE).astype(np.intp)
        x, std = block.nominal[rows], block.std[rows]
        if formulas.distinct(np.abs(x), _FEWEST_TYPED) and not is_level(std):
            return _typed_law(rows, x, std, negligible=0.0) is not None
    return not is_level(block.std)


def _used(family: Terms, count: int) -> Array:
    """Which inputs of its leaf a family of terms depends on."""
    if len(family) == 1 and isinstance(family[0][0], Leaf):
        return np.asarray(passes.backward(family, np.ones(count)) != 0)
    return np.asarray(passes.backward(family, np.random.default_rng(0).random(count)) != 0)


def _readings_among(rows: Array, family: Terms, count: int) -> Array:
    """Of scalar inputs, those that each belong to one point, if many do. An offset does not."""
    own = (own_and_shared(family, count) or ([], []))[0]
    alone = rows[_used(own, count)[rows]] if own else rows[:0]
    return alone if alone.size >= _FEWEST_TYPED else rows


def _power_law(rows: Array, x: Array, std: Array, power: float) -> Law:
    """σ = k·|x|ᵖ, with each input's own k."""
    known = (x != 0) & (std > 0)
    k = std / np.abs(x) ** power
    k[x == 0] = np.median(k[known]) if known.any() else float(power < 1)
    least = np.where(k > 0, FLOOR * (std[known].min() if known.any() else k.max()), 0.0)
    return Law(rows, lambda at: np.maximum(k * np.abs(at) ** power, least), power)


def _typed_law(
    rows: Array, x: Array, std: Array, negligible: float = _NEGLIGIBLE_BIAS
) -> Law | None:
    """The law that typed uncertainties obey exactly, if there is one."""
    if is_level(std) or not formulas.distinct(np.abs(x), _FEWEST_TYPED):
        return None
    for power in _POWERS.values():
        if formulas.multiple(std, np.abs(x) ** power):
            return _power_law(rows, x, std, power)
    if not std.all():
        return None
    if x.all() and formulas.are_scaled_counts(std, x):
        return _power_law(rows, x, std, _POWERS["poisson"])
    if not (formula := _typed_formula(x, std)):
        return None
    # A weight that falls by 2σ'z for a residual of z biases a mean by 2·|σ'| of its uncertainty.
    growth = 4 * (formula(x + std / 8) - formula(x - std / 8)) / std
    if not 2 * length(np.nan_to_num(growth)) > negligible:
        return None
    return Law(rows, lambda at: np.fmax(formula(at), FLOOR * std.min()))


def _typed_formula(x: Array, std: Array) -> Formula | None:
    """σ as a function of x, if σ² = a + b·|x| + c·x², or σ = k·|x|ᵖ."""
    if formulas.has_even_steps(x):
        return None
    unit = std.max()
    if variance := formulas.polynomial(np.square(std / unit), np.abs(x), 2):
        return lambda at: unit * np.sqrt(variance(np.abs(at)))
    if logarithm := formulas.polynomial(np.log(std), np.log(np.abs(x)), 1):
        return lambda at: np.exp(logarithm(np.log(np.abs(at))))
    return None


def _elasticity(y: Array, family: Family) -> float | None:
    """The p for which J x = p y, as in a product of powers, with x the inputs that have laws."""
    if not family.laws or any(indices.is_constant(term[2]) for term in family.terms):
        return None
    return formulas.multiple(_image(family, family.terms, y.size), y) if y.any() else None


def _with_powers(y: Array, found: list[Family]) -> list[Family]:
    """The families with their powers, if the values are a product of their inputs.

    A power of one family counts only for relative errors, which it leaves relative.
    """
    powers = [_elasticity(y, family) for family in found]
    parts = [(family, p) for family, p in zip(found, powers, strict=True) if p]
    if len(parts) == 1:
        ((family, power),) = parts
        if is_level(np.array([power, 1.0])) or any(law.power != 1 for law in family.laws):
            return found
    if all(is_level(_slopes(family, family.terms, y.size)) for family, _ in parts):
        return found  # a sum of parts that happen to be in proportion
    return [family._replace(power=p) for family, p in zip(found, powers, strict=True)]


def _has_law(family: Family) -> Array:
    """1 for each input of the leaf that has a law, and 0 for the others."""
    return family.spread([np.ones(law.rows.size) for law in family.laws])


def _image(family: Family, terms: Terms, count: int) -> Array:
    """J x, for the inputs x that have laws."""
    return passes.forward(terms, count, _has_law(family) * family.leaf.values())


def _slopes(family: Family, terms: Terms, count: int) -> Array:
    """The length of each row of that J."""
    return from_terms.std(rebased(terms, stand_in(family.leaf, _has_law(family)), None), (count,))


def _is_curved(y: Array, family: Family) -> bool:
    """Whether the values are a curved function of the inputs that have laws, such as a logarithm.

    Their slopes J then follow the noise as well, and Σ at x̂ with the old J would be further from
    the truth than the errors as given. Slopes that merely differ, as for rates, do no harm.
    """
    varying = [term for term in family.terms if not indices.is_constant(term[2])]
    if family.power or not (family.laws and varying):
        return False
    slopes, image = _slopes(family, varying, y.size), _image(family, varying, y.size)
    y, image, slopes = (each[slopes > 0] for each in (y, image, slopes))
    # A linear step has y = J x + c. A power has J x = p y, and a logarithm has J x = 1.
    if is_level(slopes) or is_level(image - y, np.abs(y).max()):
        return False
    if is_level(image, np.abs(y).max()) or formulas.multiple(image, y):
        return True
    # The logarithm or the power of a difference shows in how the slopes follow y.
    pairs = (image, y), (np.log(slopes), y), (np.log(slopes), np.log(np.abs(y)))
    return formulas.distinct(y, 4) and any(formulas.polynomial(*pair, 1) for pair in pairs)
