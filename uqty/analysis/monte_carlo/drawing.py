"""Random values of uncertain numbers, made from draws of the inputs that they depend on."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from uqty.core.dependence import inputs, matrix_form
from uqty.core.dependence.derived import Derived
from uqty.core.dependence.inputs import Block, Input, Leaf, Pool
from uqty.core.numerics import coefficients, matrices, memory_limit, stacks
from uqty.core.numerics.aliases import Array, Matrix, Shape
from uqty.core.values.array.operands import value_of
from uqty.core.values.array.uarray import UArray

Random = np.random.Generator

#: For each shape, its draws with mean 0 and variance 1, and the size of its excess kurtosis.
_SHAPES: dict[str, tuple[Callable[[Random, Shape], Array], float]] = {
    "normal": (lambda random, size: random.standard_normal(size), 0.0),
    "uniform": (lambda random, size: random.uniform(-(3**0.5), 3**0.5, size), 1.2),
    "triangular": (lambda random, size: random.triangular(-(6**0.5), 0, 6**0.5, size), 0.6),
    "arcsine": (lambda random, size: 2**0.5 * np.cos(random.uniform(0, np.pi, size)), 1.5),
}
_NAMES = list(_SHAPES)
_NORMAL = _NAMES.index("normal")
#: Inputs of these distributions are drawn as normal, for want of their true shape.
_AS_NORMAL = {"poisson": _NORMAL, "approximate": _NORMAL}
_NUMBERS = {name: number for number, name in enumerate(_NAMES)} | _AS_NORMAL
_NUMBERS["relative"] = _NORMAL
#: From this count on, the skew of a Poisson distribution is at most 0.1.
_MANY_COUNTS = 100
#: With more inputs than this that are not normal, the negligible ones are drawn as normal.
_CROWD = 1000
#: The most excess kurtosis that this may take from any combination of the values.
_NEGLIGIBLE = 1e-3
#: Up to this many values, every combination of them is searched for inputs that it singles out.
_FEW = 64
#: The bytes that sorting one derivative into the sources of a `Sampler` takes.
_ENTRY_BYTES = 160


@dataclass(frozen=True)
class _Source:
    """Independent variates of one shape, and the weight of each in each value."""

    weights: Matrix
    shape: str = "normal"
    #: One number if the variates share an estimate of scatter, and otherwise one for each.
    dof: float | Array = math.inf
    #: If given, `dof` has a number for each estimate, and this is the estimate of each variate.
    estimates: Array | None = None

    def draw(self, random: Random, count: int) -> Array:
        size = (self.weights.shape[1], count)
        if isinstance(self.dof, np.ndarray) and self.estimates is not None:
            dof = self.dof[:, None]
            scales = np.sqrt(dof / random.chisquare(dof, (dof.size, count)))
            variates = random.standard_normal(size) * scales[self.estimates]
        elif isinstance(self.dof, np.ndarray):
            variates = random.standard_t(self.dof[:, None], size)
        else:
            variates = _SHAPES[self.shape][0](random, size)
            if self.dof < math.inf:
                variates *= np.sqrt(self.dof / random.chisquare(self.dof, count))
        deviations: Array = self.weights @ variates
        return deviations


class Sampler:
    """Draws a flat real array, with all its correlations."""

    def __init__(self, values: UArray) -> None:
        self.nominal = np.array(values.n)
        unknown = ~np.isfinite(values.s)
        if (unknown & np.isfinite(self.nominal)).any():
            raise ValueError("an argument whose uncertainty is NaN or infinite cannot be drawn")
        with coefficients.quiet():
            leaf, derivatives, self._shared = on_inputs(values, _ENTRY_BYTES)
            self._rows = derivatives.shape[0]
            rows, columns, weights = matrices.entries(inputs.whitened(leaf, derivatives))
            known = np.isfinite(weights)
            entries = _Entries(rows[known], columns[known], weights[known], self._rows)
            self._sources = _sources(leaf, entries)
        #: The distributions of the inputs that are drawn as normal, though they may be far from it.
        self.as_normal = _taken_as_normal(leaf, derivatives)
        self.magnitude = float(np.fmax.reduce(np.abs(self.nominal) + values.s, initial=0.0))
        #: The numbers held, and about the multiplications done, for each draw.
        self.width = max([self._rows, *(source.weights.shape[1] for source in self._sources)])
        self.work = self.width + sum(matrices.stored(s.weights) for s in self._sources) // 16
        #: The fewest degrees of freedom of any t distribution that is drawn.
        self.dof = min((float(np.min(source.dof)) for source in self._sources), default=math.inf)

    def draw(self, random: Random, count: int) -> Array:
        """A row for each value and a column for each draw."""
        drawn = self.deviations(random, count)
        drawn += self.nominal[:, None]
        return drawn

    def deviations(self, random: Random, count: int) -> Array:
        """The same draws, less the nominal values."""
        parts = (source.draw(random, count) for source in self._sources)
        total = next(parts) if self._sources else np.zeros((self._rows, count))
        for part in parts:
            total += part
        drawn: Array = total[: self.nominal.size]
        for span, weights in self._shared:
            drawn += weights @ total[span]
        return drawn


def on_inputs(values: UArray, peak: int = 0) -> tuple[Leaf, Matrix, list[tuple[slice, Matrix]]]:
    """The inputs, and the derivatives of the values with respect to them.

    A sum that many values share, such as a mean, gets a further row of its own, since writing it
    out for each is quadratic. The last result holds such rows and their weights in the values.
    `peak` is the bytes that the caller will need for each derivative.
    """

    def within_limit(basis: Derived, matrix: Matrix) -> bool:
        memory_limit.require(held + basis.pull_size(matrix), peak)
        return True

    pieces, shared, height, held = [], [], values.size, 0
    for basis, matrix in matrix_form.weights_of(value_of(values).terms, values.shape):
        # Only rows that hold anything are written out: a product may be dense.
        rows, used = np.unique(matrices.entries(matrix)[0]), matrices.used_columns(matrix)
        if not rows.size:
            continue
        if basis.depth and 2 * used.size <= rows.size:
            shared.append((slice(height, height + used.size), matrix[:, used]))
            rows, matrix = height + np.arange(used.size), matrices.selection(used, basis.size)
            height += used.size
        else:
            matrix = matrix[rows]
        leaf = basis.leaf
        derivatives = matrix_form.on_leaf(
            matrix_form.lowered([(basis, matrix)], within_limit), leaf
        )
        where, columns, entries = matrices.entries(derivatives)
        memory_limit.require(held := held + entries.size, peak)
        pieces.append((leaf, (rows[where], columns, entries)))
    if not pieces:
        return Pool(()), np.zeros((height, 0)), []
    weights = [(leaf, matrices.from_entries(*own, (height, leaf.size))) for leaf, own in pieces]
    return *matrix_form.on_one_leaf(weights), shared


@dataclass(frozen=True)
class _Entries:
    """A matrix of weights by its entries, whose column numbers may have gaps."""

    rows: Array
    columns: Array
    weights: Array
    height: int

    def only(self, chosen: Array) -> _Entries:
        return _Entries(self.rows[chosen], self.columns[chosen], self.weights[chosen], self.height)

    def packed(self) -> tuple[Array, Matrix]:
        """The columns in use, and the matrix of those alone."""
        used, columns = np.unique(self.columns, return_inverse=True)
        size = (self.height, used.size)
        return used, matrices.from_entries(self.rows, columns, self.weights, size)


def _sources(leaf: Leaf, entries: _Entries) -> list[_Source]:
    shapes, dofs, groups = _described(leaf)
    entries = _uncorrelated(leaf, entries)
    sources = []
    joint = np.flatnonzero(groups[entries.columns] >= 0)
    joint = joint[np.argsort(groups[entries.columns[joint]], kind="stable")]
    for chosen in np.split(joint, np.flatnonzero(np.diff(groups[entries.columns[joint]])) + 1):
        if chosen.size:
            used, weights = entries.only(chosen).packed()
            sources.append(_Source(_merged(weights), dof=float(dofs[used].min())))
    alone = entries.only(groups[entries.columns] < 0)
    is_normal = (shapes == _NORMAL) & (dofs == math.inf)
    crowd = _negligible(alone.only(~is_normal[alone.columns]), shapes, dofs)
    is_normal[crowd] = True
    widened = crowd[shapes[crowd] == _NORMAL]
    scales = np.ones(shapes.size)
    scales[widened] = np.sqrt(dofs[widened] / (dofs[widened] - 2))
    used, weights = alone.only(is_normal[alone.columns]).packed()
    if used.size:
        sources.append(_Source(_merged(matrices.scaled_columns(weights, scales[used]))))
    others = alone.only(~is_normal[alone.columns])
    labels = inputs.groups(leaf)
    in_group = (np.bincount(labels) > 1)[labels[others.columns]]
    if in_group.any():
        used, weights = others.only(in_group).packed()
        firsts, estimates = np.unique(labels[used], return_inverse=True)
        sources.append(_Source(weights, dof=dofs[firsts], estimates=estimates))
        others = others.only(~in_group)
    for shape in np.unique(shapes[others.columns]):
        used, weights = others.only(shapes[others.columns] == shape).packed()
        dof = dofs[used] if shape == _NORMAL else math.inf
        sources.append(_Source(weights, _NAMES[shape], dof))
    return sources


def _described(leaf: Leaf) -> tuple[Array, Array, Array]:
    """For each input: its shape, its degrees of freedom, and its joint estimate or -1."""
    shapes, dofs, groups = np.empty(leaf.size, int), np.empty(leaf.size), np.full(leaf.size, -1)
    shapes[: len(leaf.inputs)] = [_NUMBERS[key.distribution] for key in leaf.inputs]
    dofs[: len(leaf.inputs)] = [key.dof for key in leaf.inputs]
    numbers: dict[int, int] = {}
    for block, span in leaf.spans():
        shapes[span], dofs[span] = _NUMBERS[block.distribution], block.dof
        if block.is_one_estimate and (block.stack is not None or shapes[span.start] == _NORMAL):
            groups[span] = numbers.setdefault(block.estimate, len(numbers))
    return shapes, dofs, groups


def _taken_as_normal(leaf: Leaf, derivatives: Matrix) -> list[str]:
    marked: list[tuple[Input | Block, slice]] = [
        (key, slice(row, row + 1)) for row, key in enumerate(leaf.inputs)
    ]
    marked = [pair for pair in (*marked, *leaf.spans()) if pair[0].distribution in _AS_NORMAL]
    if not marked:
        return []
    is_used = np.zeros(leaf.size, bool)
    is_used[matrices.used_columns(derivatives)] = True
    names = set()
    for made, span in marked:
        is_far = made.distribution != "poisson" or made.nominal < _MANY_COUNTS
        if (is_used[span] & is_far).any():
            names.add(made.distribution)
    return sorted(names)


def _uncorrelated(leaf: Leaf, entries: _Entries) -> _Entries:
    """The weights on uncorrelated variates, which take the columns of correlated inputs."""
    if leaf.correlation is None:
        return entries
    used, weights = entries.packed()
    is_alone = np.ones(used.size, bool)
    pieces = []
    for block, span in leaf.spans():
        first, stop = used.searchsorted([span.start, span.stop])
        if block.stack is None or first == stop:
            continue
        own, k = used[first:stop] - span.start, block.group_size
        is_alone[first:stop] = False
        if block.is_stacked:
            needed, which = np.unique(own // k, return_inverse=True)
            roots = stacks.roots(block.stack[needed])[which, own % k]
            columns = (own - own % k)[:, None] + np.arange(k)
        else:
            roots, columns = stacks.roots(block.stack[0][np.ix_(own, own)]), own
        parts = np.broadcast_arrays(np.arange(first, stop)[:, None], columns + span.start, roots)
        pieces.append((parts[0].ravel(), parts[1].ravel(), parts[2].ravel()))
    alone = np.flatnonzero(is_alone)
    pieces.append((alone, used[alone], np.ones(alone.size)))
    mixing = matrices.from_pieces(pieces, (used.size, leaf.size))
    return _Entries(*matrices.entries(matrices.product(weights, mixing)), entries.height)


def _merged(weights: Matrix) -> Matrix:
    """Weights on fewer normal variates that give exactly the same distribution."""
    height, width = weights.shape
    if width <= height:
        return weights
    entries = _Entries(*matrices.entries(weights), height)
    is_private = np.bincount(entries.columns, minlength=width)[entries.columns] == 1
    norms = matrices.row_norms(entries.only(is_private).packed()[1])
    own = np.flatnonzero(norms)
    shared = entries.only(~is_private).packed()[1]
    rows = np.flatnonzero(matrices.row_norms(shared))
    if matrices.stored(shared) > rows.size**2 and shared.shape[1] > rows.size:
        # Unlike a factor of the covariance matrix, this loses no digits to a large common error.
        tall, triangle = matrices.transposed(shared[rows]), np.zeros((0, rows.size))
        step = max(rows.size, memory_limit.CHUNK // rows.size)
        for start in range(0, tall.shape[0], step):
            piece = matrices.dense(tall[start : start + step])
            triangle = np.asarray(np.linalg.qr(np.vstack([triangle, piece]), mode="r"))
        where, columns, values = matrices.entries(triangle.T)
        where = rows[where]
    else:
        where, columns, values = matrices.entries(shared)
    return _Entries(
        np.concatenate([own, where]),
        np.concatenate([np.arange(own.size), own.size + columns]),
        np.concatenate([norms[own], values]),
        height,
    ).packed()[1]


def _negligible(entries: _Entries, shapes: Array, dofs: Array) -> Array:
    """The inputs that are so small a part of every sum that their own shape does not show."""
    kurtosis = np.array([excess for _, excess in _SHAPES.values()])[shapes]
    kurtosis = np.where(shapes == _NORMAL, np.where(dofs > 4, 6 / (dofs - 4), np.inf), kurtosis)
    entries = entries.only(np.isfinite(kurtosis[entries.columns]))
    used, weights = entries.packed()
    if used.size <= _CROWD:
        return used[:0]
    norms = matrices.row_norms(weights)
    rows = np.flatnonzero(norms)
    if rows.size <= _FEW and rows.size * used.size <= 2 * memory_limit.CHUNK:
        # An input's leverage is the largest share that it has in any combination of the values.
        unit = matrices.dense(weights[rows]).T / norms[rows]
        left, singular, _ = np.linalg.svd(unit, full_matrices=False)
        shares = np.square(left[:, singular > 1e-12 * singular[0]]).sum(axis=1)
    else:
        private = entries.only(np.bincount(entries.columns)[entries.columns] == 1)
        norms = matrices.row_norms(private.packed()[1])
        shares = np.full(used.size, np.inf)
        shares[used.searchsorted(private.columns)] = (private.weights / norms[private.rows]) ** 2
    small: Array = used[(shares < _NEGLIGIBLE) & (shares * kurtosis[used] < _NEGLIGIBLE)]
    return small
