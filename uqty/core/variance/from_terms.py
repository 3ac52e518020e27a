"""Standard uncertainties and correlations of arrays, from their terms.

Sums of squares and cross terms are quick, but can overflow, underflow or cancel. Elements where
they might have are done again: first rescaled, and then by the general routes. Where pairing the
terms turns out costly, those routes take the whole family. Only beyond the limit on work, or on
request, is the answer an estimate.
"""

from __future__ import annotations

import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from uqty.core.dependence import decorrelation, expansion, inputs, matrix_form
from uqty.core.dependence.basis import Basis, below
from uqty.core.dependence.derived import SPARSE_COST, Derived, Rows
from uqty.core.dependence.independence import families, rebased
from uqty.core.dependence.inputs import Block
from uqty.core.dependence.terms import (
    Term,
    Terms,
    flattened,
    imaginary_part,
    masked,
    merged,
    picked,
    real_part,
)
from uqty.core.numerics import coefficients, matrices, memory_limit, parallel
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Factor, Shape
from uqty.core.variance import closed_forms, routes, work
from uqty.core.warning import warn

#: With more terms on derived bases than this in one family, pairing them all costs too much.
MAX_PAIRED = 4
#: The same if some have long rows, which are costly to write out, and for rows that all share.
_MAX_PAIRED_LONG, _MAX_SHARED = 48, 12
#: What rounding may leave of terms that cancel, as a share of their sizes.
_ROUNDING = 4e-16
#: Up to this many elements, set-up takes longer than arithmetic.
_SMALL = 2000
#: The accuracy of an estimate that nobody asked for.
ACCURACY = 0.02
#: Pairing the terms may take so many passes over the data before other ways are looked at.
_FIRST_PASSES = 24
#: A pass over a row with so many inputs costs more than its set-up.
_LONG = 1024


class Reading(NamedTuple):
    """Standard uncertainties, and whether they are only estimated."""

    std: Array
    is_estimate: bool = False


def std(terms: Terms, shape: Shape) -> Array:
    """The standard uncertainty of each element, with a warning if it has to be estimated."""
    found = read(terms, shape)
    if found.is_estimate:
        warn_of_estimate()
    return found.std


def rough_std(basis: Basis, index: indices.Index) -> Factor:
    """The uncertainty of some rows, quickly, where only its order of magnitude decides."""
    if basis.std is not None:
        return indices.take(basis.std, index)
    return read([(basis, 1.0, index)], index.shape, accuracy=0.2).std


def warn_of_estimate() -> None:
    """Tell the user that uncertainties which they have read are not exact."""
    warn(
        f"these uncertainties are estimates, with an rms error of {ACCURACY:.0%}: each depends on "
        "so many inputs that the exact ones would take many minutes. Single elements, short slices "
        "and sums are exact. uq.std_dev(y, accuracy=0.03) estimates with no warning, and a higher "
        "uq.set_memory_limit(bytes) allows more work."
    )


def read(terms: Terms, shape: Shape, accuracy: float | None = None) -> Reading:
    """The standard uncertainties. With an `accuracy`, they are estimated if that is quicker."""
    if not terms:
        return Reading(np.zeros(shape))
    if math.prod(shape) <= _SMALL:
        result = coefficients.QUIET.copy().run(_of_separate_blocks, terms, shape)
        if result is not None:
            return Reading(result)
    with coefficients.quiet():
        groups = [family for (family,) in families(terms) if family]
        if work.is_counting() or not any(term[0].depth for group in groups for term in group):
            return Reading(_paired(groups, shape))
        if not shape and len(groups) <= MAX_PAIRED and any(new := list(map(_is_new, groups))):
            each = (
                routes.std(flattened(group, ()), 1).reshape(()) if is_new else std(group, ())
                for group, is_new in zip(groups, new, strict=True)
            )
            return Reading(functools.reduce(_hypot, each))
        first = _first_work(terms, shape)
        try:
            return Reading(work.cheapest([lambda: _paired(groups, shape)], first, first))
        except MemoryError:
            parts = [_of_costly(family, shape, accuracy) for family in groups]
        total = functools.reduce(_hypot, (part.std for part in parts))
        return Reading(total, any(part.is_estimate for part in parts))


def _is_new(family: Terms) -> bool:
    """Whether a scalar mixes long rows of bases that have hardly been read. It counts this reading.

    One transposed pass then serves them all. Pairing takes one for each pair, and pays only for
    bases that are read again and again, since it remembers.
    """
    least = max(_LONG, *(term[0].width / 2 for term in family))
    bases = [b for b, _, _ in family if isinstance(b, Derived) and b.width >= least]
    is_new = len(bases) > 1 and any(b.depth > 1 or len(bases) > 2 for b in bases if b.reads < 4)
    for basis in set(bases):
        basis.reads += 1
    return is_new


def _first_work(terms: Terms, shape: Shape) -> float:
    sizes = max(math.prod(shape), *(term[0].held + term[0].leaf.size for term in terms))
    return min(max(work.TRIFLE, _FIRST_PASSES * 8 * sizes), work.limit())


def _hypot(a: Array, b: Array) -> Array:
    return np.where(np.isnan(a + b), np.nan, np.hypot(a, b))


def _paired(independent: list[list[Term]], shape: Shape) -> Array:
    """The uncertainties from each term's own, and the covariance of each pair in a family."""
    groups = [
        _few(part, shape) for family in independent for (part,) in _decorrelated([family]) if part
    ]
    if not any(groups):  # collapsing cancelled every term
        return np.zeros(shape)
    result, redo = _quick_std(groups, shape, operator.mul)
    if redo is not None:
        parts = (_careful_std(picked(group, shape, redo), redo.size) for group in groups)
        result.flat[redo] = functools.reduce(_hypot, parts)
    return result


def _of_costly(family: list[Term], shape: Shape, accuracy: float | None) -> Reading:
    """The uncertainties of one family, by the cheapest exact way, or else estimated."""
    flat, count = flattened(family, shape), math.prod(shape)
    plan = functools.cache(lambda: routes.Plan([flat], count))
    most = work.limit()
    if accuracy is not None:
        most = min(most, plan().work_to_estimate(accuracy) / 2)
    ways = [lambda: _paired([family], shape), lambda: plan().exact().reshape(shape)]
    if any(term[0].depth > 1 for term in flat):
        ways.append(lambda: _paired([_unrolled(flat, count)], (count,)).reshape(shape))
    shared = [term for term in flat if _is_shared(term, count)]
    if shared and (own := [term for term in flat if not _is_shared(term, count)]):
        ways.append(lambda: _beside_shared_rows(own, shared, count).reshape(shape))
    try:
        return Reading(work.cheapest(ways, min(_first_work(family, shape), most), most))
    except MemoryError:
        return Reading(plan().estimate(accuracy or ACCURACY).reshape(shape), is_estimate=True)


def _unrolled(terms: Terms, count: int) -> list[Term]:
    """A flat array with its last short steps spelled out, as a term for each row that they add.

    A smoothed spectrum then has the closed forms of the spectrum. Too many terms are refused.
    """
    most = _MAX_PAIRED_LONG * count
    memory_limit.require(most, matrices.LISTED)
    work.spend(SPARSE_COST * len(terms) * count)
    spelled = [term for term in terms if indices.is_constant(term[2])]
    weights = matrix_form.lowered(
        matrix_form.weights_of([t for t in terms if not indices.is_constant(t[2])], (count,)),
        lambda basis, matrix: basis.depth > 1 and basis.pull_size(matrix) <= 4 * most,
    )
    for basis, matrix in weights:
        rows, columns, values = matrices.entries(matrix)
        slots = np.arange(rows.size) - rows.searchsorted(rows)
        if len(spelled) + slots.max(initial=0) >= _MAX_PAIRED_LONG:
            raise work.TooCostly(math.inf)
        for slot in range(slots.max(initial=-1) + 1):
            own, coefficient, index = slots == slot, np.zeros(count), np.zeros(count, np.intp)
            coefficient[rows[own]], index[rows[own]] = values[own], columns[own]
            spelled.append((basis, coefficient, index))
    work.spend(SPARSE_COST * len(spelled) ** 2 * count)
    return spelled


def _is_shared(term: Term, count: int) -> bool:
    """Whether many elements have each of the term's rows, which are long, as those of means are."""
    basis, _, index = term
    return basis.depth > 0 and 64 * min(basis.size, math.prod(index.shape)) <= count


def _beside_shared_rows(own: Terms, shared: Terms, count: int) -> Array:
    """var(y + Σ c·t) = var y + var(Σ c·t) + 2 Σ c·cov(y, t), for a few long rows t.

    Those rows reach every input, and would spoil the probing of a y that reaches few.
    """
    parts = routes.std(own, count), _paired([list(shared)], (count,))
    scale = np.maximum(*parts)
    scale[~np.isfinite(scale) | (scale == 0)] = 1.0
    squares = variance = np.square(parts[0] / scale) + np.square(parts[1] / scale)
    for basis, coefficient, index in shared:
        rows = coefficients.stretched(indices.as_array(index), (count,))
        covariance = routes.with_shared_rows(own, count, basis, rows)
        variance = variance + 2 * coefficients.times(coefficient, covariance) / scale / scale
    result: Array = scale * np.sqrt(variance)
    # The first part has only the digits of probing, and none of them may cancel.
    is_ordinary = (scale > 1e-140) & (scale < 1e140)
    if (redo := np.flatnonzero((variance < squares / 16) | ~is_ordinary)).size:
        result[redo] = routes.std(picked([*own, *shared], (count,), redo), redo.size)
    return result


def _decorrelated(family: Sequence[Terms]) -> Iterator[Sequence[Terms]]:
    """The sides of a family, split further where long rows go over small correlated groups."""
    bases = [term[0] for side in family for term in side]
    if bases and decorrelation.applies(leaf := bases[0].leaf) and any(map(_is_long, below(bases))):
        yield from zip(*(decorrelation.parts(side, leaf) for side in family), strict=True)
    else:
        yield family


def _is_long(basis: Basis) -> bool:
    return isinstance(basis, Derived) and basis.is_long


def _of_separate_blocks(terms: Terms, shape: Shape) -> Array | None:
    """A plain sum of squares, if each term has a block of inputs to itself, and else None.

    On a small array, sorting the terms into families would take longer than this.
    """
    variance: Any = None
    seen = set()
    for basis, coefficient, index in terms:
        if type(basis) is not Block or basis.origin in seen:
            return None
        seen.add(basis.origin)
        part = coefficient * indices.take(basis.std, index)
        variance = part * part if variance is None else variance + part * part
    is_sound = type(variance) is np.ndarray and variance.shape == shape
    return np.sqrt(variance) if is_sound and coefficients.is_ordinary(variance) else None


def without_exact(terms: Terms, slope: Factor) -> Terms:
    """The terms, cleared where they cancel each other and `slope` is infinite or NaN.

    Such an element is exact, so it adds nothing, but its terms would each become infinite.
    """
    if len(terms) < 2 or coefficients.is_finite(slope):
        return terms
    shapes = [np.shape(slope), *(np.shape(c) for _, c, _ in terms), *(t[2].shape for t in terms)]
    shape = np.broadcast_shapes(*shapes)
    steep = np.flatnonzero(~np.isfinite(coefficients.stretched(slope, shape)))
    there = picked(terms, shape, steep)
    keep = np.zeros(steep.size, bool)
    for part in real_part(there), imaginary_part(there):
        with coefficients.quiet():
            sizes = (np.abs(c * closed_forms.row_std(basis, index)) for basis, c, index in part)
            rounding = np.nan_to_num(_ROUNDING * sum(sizes, 0.0), posinf=0.0)
        keep |= ~(std(part, steep.shape) <= rounding)
    if keep.all():
        return terms
    mask = np.ones(shape, bool)
    mask.flat[steep] = keep
    return masked(terms, mask)


def _few(terms: Terms, shape: Shape) -> Terms:
    """One family's terms, collapsed if there are too many to pair."""
    if len(terms) <= MAX_PAIRED:
        return terms
    derived = [term for term in terms if term[0].depth]
    if len(derived) <= MAX_PAIRED or (
        len(derived) <= _MAX_SHARED and all(indices.is_constant(t[2]) for t in derived)
    ):
        return terms
    if len(derived) <= _MAX_PAIRED_LONG and any(_is_long(term[0]) for term in derived):
        return terms
    work.spend(SPARSE_COST * len(derived) * math.prod(shape))
    return [*(term for term in terms if not term[0].depth), *matrix_form.collapsed(derived, shape)]


def _quick_std(
    groups: list[Terms], shape: Shape, multiply: Callable[[Any, Any], Any]
) -> tuple[Array, Array | None]:
    """The uncertainty of each element, and the flat positions where it cannot be trusted."""
    squares: list[tuple[Factor, Factor]] = []
    crosses = []
    for group in groups:
        if len(group) > MAX_PAIRED:
            work.spend(len(group) ** 2 * math.prod(shape) * any(term[0].depth for term in group))
        own = [(c, closed_forms.row_std(basis, index)) for basis, c, index in group]
        squares += own
        for k, j in itertools.combinations(range(len(group)), 2):
            if parts := _covariance_factors(group[k], group[j]):
                crosses.append((own[k], own[j], parts))
    result = parallel.empty(shape)

    def add_up(cut: parallel.Cut) -> Array | None:
        variance = cut(result)
        for k, (coefficient, row_std) in enumerate(squares):
            is_unit = type(coefficient) is float and abs(coefficient) == 1.0
            part = cut(row_std) if is_unit else multiply(cut(coefficient), cut(row_std))
            if not k:
                np.square(part, out=variance)
            elif is_unit:
                variance += np.square(part)
            else:
                part *= part  # It is a new array, and already in the cache.
                variance += part
        doubtful = _add_crosses(variance, crosses, cut, multiply) if crosses else None
        if not coefficients.is_ordinary(variance):
            extreme = ~((variance > coefficients.TINY) & (variance < coefficients.HUGE))
            doubtful = extreme if doubtful is None else doubtful | extreme
        np.sqrt(variance, out=variance)
        if doubtful is not None:
            variance[doubtful] = -1.0
        return doubtful

    if all(doubtful is None for doubtful in parallel.each(add_up, shape)):
        return result, None
    redo = np.flatnonzero(result < 0)
    return result, redo if redo.size else None


def _covariance_factors(a: Term, b: Term) -> tuple[Factor, ...]:
    """The covariance of two terms' rows. That of long rows is left at zero where it is not used.

    In an array that was pieced together those rows are arbitrary, and follow no closed form.
    """
    if _is_long(a[0]) or _is_long(b[0]):
        used = np.logical_and(a[1], b[1])
        if not (used.all() or indices.is_constant(a[2]) or indices.is_constant(b[2])):
            used, i, j = np.broadcast_arrays(used, indices.as_array(a[2]), indices.as_array(b[2]))
            some = closed_forms.row_covariance(a[0], i[used], b[0], j[used]) if used.any() else None
            if some is None:
                return ()
            every = np.zeros(used.shape)
            every[used] = some
            return (every,)
    return closed_forms.covariance_factors(a[0], a[2], b[0], b[2])


def _add_crosses(
    variance: Array, crosses: list[Any], cut: parallel.Cut, multiply: Callable[[Any, Any], Any]
) -> Array | None:
    """Add the cross terms to a block's sums of squares, and say where they did harm."""
    half, doubtful = None, None
    for (c_a, std_a), (c_b, std_b), parts in crosses:
        c_a, std_a, c_b, std_b = cut(c_a), cut(std_a), cut(c_b), cut(std_b)
        part = functools.reduce(multiply, map(cut, parts))
        for coefficient in (c_a, c_b):
            if type(coefficient) is not float or coefficient != 1.0:
                part = multiply(part, coefficient)
        half = part if half is None else half + part
        if not std_a.min() * std_b.min() > coefficients.TINY:
            matters = np.abs((c_a * std_a) * (c_b * std_b)) > 1e-16 * variance
            underflow = matters & (std_a * std_b < coefficients.TINY)
            doubtful = underflow if doubtful is None else doubtful | underflow
    floor = closed_forms.CANCELLATION * variance
    variance += half
    variance += half
    if np.count_nonzero(cancelled := variance < floor):
        doubtful = cancelled if doubtful is None else doubtful | cancelled
    return doubtful


def _careful_std(terms: Terms, count: int, may_recast: bool = True) -> Array:
    """The uncertainties of one family of a flat array, whatever their size."""
    components = [
        coefficients.times(c, closed_forms.row_std(basis, index)) for basis, c, index in terms
    ]
    largest = np.zeros(count)
    for component in components:
        largest = np.maximum(largest, np.abs(component))
    usable = np.flatnonzero(np.isfinite(largest) & (largest > 0))
    if len(terms) == 1 or not usable.size:
        return largest
    live = [
        (b, np.where(u == 0, 0.0, c), i) for (b, c, i), u in zip(terms, components, strict=True)
    ]
    live = picked(live, (count,), usable)
    scale = largest[usable]
    rescaled = [(basis, c / scale, index) for basis, c, index in live]
    result, redo = _quick_std([rescaled], scale.shape, coefficients.times)
    result *= scale
    if redo is not None:
        rest = picked(live, scale.shape, redo)
        leaf, size = terms[0][0].leaf, redo.size * sum(term[0].width for term in rest)
        if size > max(memory_limit.CHUNK, 8 * leaf.size) and decorrelation.applies(leaf):
            parts = [std(part, redo.shape) for part in decorrelation.parts(rest, leaf)]
            result[redo] = np.hypot.reduce(parts)
        elif may_recast and (
            recast := _on_ordinary_inputs(rest) or _orthogonalised(rest, redo.size)
        ):
            result[redo] = _careful_std(recast, redo.size, may_recast=False)
        else:
            for members, part in joined(rest, redo.size):
                result[redo[members]] = (
                    _careful_std(part, members.size, may_recast=False)
                    if len(part) < len(rest)
                    else routes.std(part, members.size)
                )
    largest[usable] = result
    return largest


def joined(terms: Terms, count: int) -> Iterator[tuple[Array, Terms]]:
    """Sets of the elements of a flat array, with terms that the widest basis has joined."""
    widest = max((term[0] for term in terms if term[2].shape), key=lambda b: b.width, default=None)
    if isinstance(widest, Derived):
        return widest.joined(terms, count)
    return iter([(np.arange(count), terms)])


def _on_ordinary_inputs(terms: Terms) -> Terms | None:
    """Trade the scale of very small or very large inputs into the coefficients, or give None."""
    leaf = terms[0][0].leaf
    largest = float(leaf.std.max())
    if not 1e-300 < largest < 1e300 or 1e-100 < largest < 1e100:
        return None
    unit = math.ldexp(1.0, math.frexp(largest)[1])
    stand_in = inputs.stand_in(leaf, leaf.std / unit)
    return [(basis, c * unit, index) for basis, c, index in rebased(terms, stand_in, None)]


def _orthogonalised(terms: Terms, count: int) -> Terms | None:
    """Replace a few long rows that all elements share by uncorrelated ones, which cannot cancel.

    This is what keeps a fit's predictions linear in time when its parameters are almost fully
    correlated. None if the general routes are cheap anyway, or if there are no such rows.
    """
    shared: list[Term] = []
    rest: list[Term] = []
    for term in terms:
        (shared if term[0].depth and indices.is_constant(term[2]) else rest).append(term)
    leaf = terms[0][0].leaf
    if len(shared) < 2 or count * sum(term[0].width for term in shared) < memory_limit.CHUNK:
        return None
    if leaf.correlation is not None or not memory_limit.fits(len(shared) * leaf.size):
        return None
    rows = [expansion.jacobian([(basis, 1.0, index)], ())[1] for basis, _, index in shared]
    components = np.vstack([matrices.dense(inputs.whitened(leaf, row)) for row in rows])
    q, r = np.linalg.qr(components.T)
    basis = Rows(leaf, matrices.tidy(np.where(leaf.std > 0, q.T / leaf.std, 0.0)))
    reduced = r @ np.array([np.broadcast_to(c, count) for _, c, _ in shared])
    return [*merged(rest), *((basis, c, indices.Strided(k)) for k, c in enumerate(reduced))]


def covariance(coefficient: Array, std_a: Array, std_b: Array) -> Array:
    """Covariances from correlation coefficients. An exact value has none, whatever the other."""
    with coefficients.quiet():
        return np.asarray(coefficients.times(coefficients.times(coefficient, std_a), std_b))


def covariance_matrix(matrix: Array, std: Array) -> Array:
    """The exactly symmetric covariance matrix with that correlation matrix."""
    upper = np.triu(covariance(matrix, std[:, None], std))
    return upper + np.triu(upper, 1).T


def correlation(a: Terms, std_a: Array, b: Terms, std_b: Array) -> Array:
    """The correlation of two arrays, element by element; 0 where either is exact."""
    shape = np.broadcast_shapes(std_a.shape, std_b.shape)
    total = np.zeros(shape)
    if not math.prod(shape):
        return total
    with coefficients.quiet():
        left, right = _in_units_of(a, std_a), _in_units_of(b, std_b)
        for ours, theirs in families(left, right):
            if ours and theirs:
                total += _family_covariance(ours, std_a.shape, theirs, std_b.shape)
    return np.clip(total, -1.0, 1.0, out=total)


def _in_units_of(terms: Terms, std: Array) -> Terms:
    scale = np.where(np.isinf(std), np.nan, std)
    return [(b, np.where((std == 0) | (c == 0), 0.0, c / scale), i) for b, c, i in terms]


def _family_covariance(a: Terms, shape_a: Shape, b: Terms, shape_b: Shape) -> Array:
    """The covariance of one family's terms, which are scaled to a total uncertainty of 1."""
    shape = np.broadcast_shapes(shape_a, shape_b)

    def paired() -> Array:
        parts = (sides for sides in _decorrelated([a, b]) if all(sides))
        found = (_paired_covariance(_few(p, shape_a), _few(q, shape_b), shape) for p, q in parts)
        return sum(found, np.zeros(shape))

    if work.is_counting() or not any(term[0].depth for term in (*a, *b)):
        return paired()
    count = math.prod(shape)
    plan = functools.cache(lambda: routes.Plan([flattened(a, shape), flattened(b, shape)], count))
    ways = [paired, lambda: plan().exact().reshape(shape)]
    if count > max(math.prod(shape_a), math.prod(shape_b)):
        ways[1] = lambda: _each_with_each(a, shape_a, b, shape_b)
    try:
        return work.cheapest(ways, _first_work([*a, *b], shape), work.limit())
    except work.TooCostly:
        warn_of_estimate()
        return plan().estimate(ACCURACY).reshape(shape)


def _each_with_each(a: Terms, shape_a: Shape, b: Terms, shape_b: Shape) -> Array:
    """The covariances of arrays that broadcast against each other, by rows of the smaller one."""
    if math.prod(shape_a) < math.prod(shape_b):
        a, shape_a, b, shape_b = b, shape_b, a, shape_a
    i, j = (np.arange(math.prod(shape)).reshape(shape) for shape in (shape_a, shape_b))
    return np.asarray(
        routes.table(flattened(a, shape_a), i.size, flattened(b, shape_b), j.size)[j, i]
    )


def _paired_covariance(a: Terms, b: Terms, shape: Shape) -> Array:
    total, doubtful = np.zeros(shape), np.zeros(shape, bool)
    for ours, theirs in itertools.product(a, b):
        if not (parts := _covariance_factors(ours, theirs)):
            continue
        (basis_a, c_a, i), (basis_b, c_b, j) = ours, theirs
        covariance = functools.reduce(coefficients.times, parts)
        total += coefficients.times(coefficients.times(c_a, covariance), c_b)
        std_a, std_b = closed_forms.row_std(basis_a, i), closed_forms.row_std(basis_b, j)
        size = np.abs(coefficients.times(c_a, std_a) * coefficients.times(c_b, std_b))
        extreme = (std_a * std_b < coefficients.TINY) | (std_a * std_b > coefficients.HUGE)
        doubtful |= (size * closed_forms.CANCELLATION > 1) | (extreme & (size > 0))
    if (redo := np.flatnonzero(doubtful)).size:
        left, right = picked(a, shape, redo), picked(b, shape, redo)
        total.flat[redo] = routes.covariance(left, right, redo.size)
    return total
