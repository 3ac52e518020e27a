"""A filter of a filter, or of a stencil written with slices, as one filter."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from uqty.core.bases.filters.basis import Filtered, with_lengths
from uqty.core.dependence import expansion, matrix_form
from uqty.core.dependence.derived import Rows
from uqty.core.dependence.terms import Term, Terms, moved, picked
from uqty.core.numerics import coefficients, convolution, matrices, memory_limit
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Matrix, Shape
from uqty.core.numerics.index import Strided

#: Rows that are written out together.
_BLOCK = 256
#: Up to this many products for each row, sparse matrices are quicker than dense blocks.
_LIGHT = 256
#: The bytes that a written-out coefficient takes, with its column and a copy of both.
_PEAK = 64
#: The most coefficients that the edges may take.
_MOST_EDGES = 1 << 25
#: Edges with more, because the rows under them are long, stay weights on those rows.
_WIDE_EDGES = 1 << 22
#: Coefficients that differ by this share or less differ by rounding alone: a few times 2.2e-16.
_ROUNDING = 1e-15


def whole(
    term: Term, shape: Shape, axes: tuple[int, ...], kernel: Array, period: Shape
) -> Term | None:
    """The filter of a term as one filter, if no axis that both filter was cropped between.

    k₂ * (k₁ * x) = (k₂ * k₁) * x, if neither wraps around, or both do with one period.
    """
    inner, factor, _ = term
    if not isinstance(inner, Filtered) or (box := _box(inner, term, shape)) is None:
        return None
    if any(coefficients.padded(np.shape(factor), len(shape))[axis] > 1 for axis in axes):
        return None
    order, starts = box
    first = {order.index(axis): k for k, axis in enumerate(inner.axes)}
    periods = dict(zip(axes, period, strict=True))
    kernels = _laid(inner.kernel, tuple(first), len(shape)), _laid(kernel, axes, len(shape))
    cut = [slice(start, start + length) for start, length in zip(starts, shape, strict=True)]
    kept = [slice(None)] * len(shape)
    for axis, k in first.items():
        if axis in periods:
            reach = inner.shape[order[axis]] + inner.kernel.shape[k] - 1
            is_linear = reach <= shape[axis] and shape[axis] <= periods[axis]
            if starts[axis] or not (is_linear or inner.period[k] == shape[axis] == periods[axis]):
                return None
        else:
            periods[axis], kept[axis] = inner.period[k], cut[axis]
        cut[axis] = slice(None)
    both = tuple(sorted(periods))
    lengths = tuple(min(periods[k], kernels[0].shape[k] + kernels[1].shape[k] - 1) for k in both)
    a, b = (k.reshape([k.shape[axis] for axis in both]) for k in kernels)
    taps = convolution.circular(a, b, tuple(range(len(both))), lengths)

    def move(array: Array) -> Array:
        return array.transpose(order)[tuple(cut)]

    operand: Terms = [(inner.source, inner.coefficient, inner.index)]
    extent = move(np.broadcast_to(0, inner.shape)).shape
    if extent != inner.shape or order != sorted(order):
        operand = moved(operand, inner.shape, move)
    made = Filtered(*operand[0], extent, both, taps, tuple(periods[axis] for axis in both))
    return made, factor, indices.moved(made.layout(), made.result_shape, lambda x: x[tuple(kept)])


def _box(inner: Filtered, term: Term, shape: Shape) -> tuple[list[int], list[int]] | None:
    """For a term that takes a box of a filter's rows: each axis's old number, and its start."""
    index, full = term[2], inner.result_shape
    if not isinstance(index, Strided) or index.shape != shape or len(full) != len(shape):
        return None
    strides = [math.prod(full[axis + 1 :]) for axis in range(len(full))]
    if sorted(strides) != sorted(index.strides) or len(set(strides)) < len(strides):
        return None
    order = [strides.index(stride) for stride in index.strides]
    starts = [index.offset // strides[axis] % full[axis] for axis in order]
    fits = all(s + n <= full[axis] for s, n, axis in zip(starts, shape, order, strict=True))
    return (order, starts) if fits else None


def _laid(kernel: Array, axes: tuple[int, ...], ndim: int) -> Array:
    """The kernel with a dimension for each axis of the array."""
    shape = with_lengths((1,) * ndim, axes, kernel.shape)
    return kernel.transpose(np.argsort(axes)).reshape(shape)


class _Stage(NamedTuple):
    """A term whose element m is row `m + shift` of a filter, wherever it `is_regular`."""

    term: Term
    operand: Term
    length: int
    kernel: Array
    #: Zero if the filter does not wrap around.
    period: int
    shift: int
    is_regular: Array

    def goes_with(self, other: _Stage) -> bool:
        """Whether both filter the same operand, so that their kernels add up."""
        ours, theirs = self.operand, other.operand
        return (
            (ours[0].key, self.length, self.period) == (theirs[0].key, other.length, other.period)
            and indices.same(ours[2], theirs[2])
            and coefficients.equal(ours[1], theirs[1])
        )


def with_edges(terms: Terms, length: int, kernel: Array, period: int) -> tuple[Terms, Terms]:
    """Filter the terms of a vector that end in one leaf. Gives new terms, and those left to do.

    A result that sees only regular elements is a row of one filter. The others, at the edges or
    under a varying factor, are written out.
    """
    groups, others = _grouped(terms, length)
    explicit = [stage.term for group in groups for stage in group]
    rest: list[Term] = []
    is_edge = np.zeros(period, bool) if groups or others else np.zeros(0, bool)
    for group in groups:
        for stage in group:
            is_edge |= _edges(stage, kernel.size, period)
    is_written = is_edge.copy()
    for term in others:
        if (live := _written_elements(term, length)) is None:
            rest.append(term)
        else:
            explicit.append(term)
            is_written |= _reached(np.pad(live, kernel.size - 1), kernel.size, period)
    if not explicit:
        return [], terms
    leaf, rows = terms[0][0].leaf, np.flatnonzero(is_written)
    width = max(_row_width(term) for term in explicit) + kernel.size
    size = rows.size * min(width, leaf.size)
    # Edges are written out so that the other rows keep their closed form, but no whole band is.
    most = _MOST_EDGES if 2 * rows.size < period else matrix_form.WRITTEN
    is_left = most == _MOST_EDGES and size > max(_WIDE_EDGES, 64 * rows.size * kernel.size)
    if not is_left and (size > most or not memory_limit.fits(size, _PEAK)):
        return [], terms
    made: list[Term] = []
    if rows.size < period:
        keep = np.where(is_written, 0.0, 1.0) if rows.size else 1.0
        made += [(basis, keep, i) for basis, i in (_joined(g, kernel, period) for g in groups)]
    if is_left:
        made += _on_own_bases(explicit, length, kernel, period, rows)
    elif rows.size:
        matrix = _written_out(explicit, length, kernel, period, rows)
        made.append((Rows(leaf, matrix), 1.0, indices.identity((period,))))
    return made, rest


def _grouped(terms: Terms, length: int) -> tuple[list[list[_Stage]], list[Term]]:
    """The terms that are filters already, by operand, and the others."""
    groups: list[list[_Stage]] = []
    others: list[Term] = []
    for term in terms:
        stage = _as_filter(term, length)
        for group in groups:
            found = stage or _as_shifted(term, length, group[0])
            if found and found.goes_with(group[0]):
                group.append(found)
                break
        else:
            if stage or (not term[0].depth and len(terms) > 1):
                regular = np.ones(length, bool)
                groups.append([stage or _Stage(term, term, length, np.ones(1), 0, 0, regular)])
            else:
                others.append(term)
    others += [g[0].term for g in groups if len(g) == 1 and not g[0].term[0].depth]
    return [g for g in groups if len(g) > 1 or g[0].term[0].depth], others


def _as_filter(term: Term, length: int) -> _Stage | None:
    basis, coefficient, index = term
    if not isinstance(basis, Filtered) or len(basis.shape) != 1:
        return None
    factors = coefficients.stretched(coefficient, (length,))
    rows, kernel, middle = indices.as_array(index), basis.kernel, length // 2
    operand, reach = (basis.source, basis.coefficient, basis.index), basis.length + kernel.size - 1
    period = basis.period[0] if basis.period[0] < reach else 0
    if rows[middle] < rows[middle - 1]:
        (operand,) = moved([operand], basis.shape, np.flip)
        rows, kernel = reach - 1 - rows, kernel[::-1]
    shifts = rows - np.arange(length)
    factor, shift = factors[middle], int(shifts[middle])
    is_regular = (factors == factor) & (shifts == shift)
    if not factor or not np.isfinite(factor) or 2 * np.count_nonzero(is_regular) < length:
        return None
    return _Stage(term, operand, basis.length, factor * kernel, period, shift, is_regular)


def _as_shifted(term: Term, length: int, other: _Stage) -> _Stage | None:
    """The term as a multiple of a slice of another's operand."""
    (basis, coefficient, index), (source, own, rows) = term, other.operand
    if basis.key != source.key:
        return None
    middle = length // 2
    ours, theirs = indices.as_array(index), coefficients.stretched(own, (other.length,))
    found = np.flatnonzero(indices.as_array(rows) == ours[middle])
    factors = coefficients.stretched(coefficient, (length,))
    if found.size != 1 or not np.isfinite(factor := factors[middle] / theirs[found[0]]):
        return None
    shift = int(found[0]) - middle
    here = slice(max(0, -shift), min(length, other.length - shift))
    there = slice(here.start + shift, here.stop + shift)
    is_regular = np.zeros(length, bool)
    is_regular[here] = (ours[here] == indices.as_array(rows)[there]) & (
        np.abs(factor * theirs[there] - factors[here]) <= _ROUNDING * np.abs(factors[here])
    )
    is_regular &= np.isfinite(factors)
    if 16 * np.count_nonzero(~is_regular) > length:
        return None
    return other._replace(term=term, kernel=np.array([factor]), shift=shift, is_regular=is_regular)


def _edges(stage: _Stage, taps: int, period: int) -> Array:
    """The results that see an irregular element, or a row that was cropped, or wrap around."""
    length, reach = stage.is_regular.size, stage.length + stage.kernel.size - 1
    is_off = np.pad(~stage.is_regular, taps - 1)
    for start, first in ((0, 1 - taps), (length + taps - 1, length)):
        rows = np.arange(first, first + taps - 1) + stage.shift
        is_off[start : start + taps - 1] = bool(stage.period) | ((rows >= 0) & (rows < reach))
    is_edge = _reached(is_off, taps, period)
    is_edge[: max(0, length + taps - 1 - period)] = True
    is_edge[length + taps - 1 :] = True
    return is_edge


def _reached(marked: Array, taps: int, period: int) -> Array:
    """The results that see a marked element of a vector, which has `taps - 1` more at each end."""
    counts = np.concatenate([[0], marked.cumsum()])
    reached = np.zeros(period, bool)
    reached[np.flatnonzero(counts[taps:] > counts[:-taps]) % period] = True
    return reached


def _written_elements(term: Term, length: int) -> Array | None:
    """The elements that a term has a part in, if its rows are a band that is best written out."""
    basis, coefficient, index = term
    live: Array = coefficients.stretched(coefficient, (length,)) != 0
    if isinstance(basis, Rows) and not matrices.is_dense(basis.matrix):
        live &= indices.take(np.diff(basis.matrix.indptr), index) > 0
        if basis.depth > 1 and 2 * np.count_nonzero(live) >= length:
            return None
    elif basis.depth != 1 or not isinstance(basis, Filtered):
        return None
    return live


def _row_width(term: Term) -> float:
    basis = term[0]
    if isinstance(basis, Rows):
        filled = max(int(np.count_nonzero(np.diff(basis.matrix.indptr))), 1)
        return basis.stored / filled * basis.source.width
    return basis.width


def _joined(group: list[_Stage], kernel: Array, period: int) -> tuple[Filtered, indices.Index]:
    """The one filter that a group and the kernel make, and the row for each result.

    Element m is Σ_g (k_g * x)(m + shift_g). That is one filter at m + shift, for the largest shift,
    whose kernel is the sum of the k_g, each delayed by shift - shift_g.
    """
    first, shift = group[0], max(stage.shift for stage in group)
    taps: Array = np.zeros(max(shift - stage.shift + stage.kernel.size for stage in group))
    for stage in group:
        taps[shift - stage.shift :][: stage.kernel.size] += stage.kernel
    count = taps.size + kernel.size - 1
    taps = convolution.circular(taps, kernel, (0,), (count,))
    if first.period and count > first.period:
        taps = np.bincount(np.arange(count) % first.period, taps)
    size = first.period or max(first.length + count - 1, shift + period)
    made = Filtered(*first.operand, (first.length,), (0,), taps, (size,))
    if shift < 0 or shift + period > size:
        return made, np.arange(shift, shift + period) % size
    return made, Strided(shift, (period,), (1,))


def _written_out(terms: Terms, length: int, kernel: Array, period: int, rows: Array) -> Matrix:
    """Those results as weights on the inputs, block by block. Other rows are empty."""
    work = kernel.size * sum(map(_row_width, terms))
    is_light = work <= _LIGHT or work * rows.size <= _LIGHT * _BLOCK
    step = memory_limit.CHUNK // _LIGHT if is_light else max(_BLOCK, kernel.size // 2)
    counts, columns, values, held = np.zeros(period + 1, np.intp), [], [], 0
    for block in np.split(rows, np.flatnonzero(np.diff(rows // step)) + 1):
        seen, band = (_sparse_band if is_light else _dense_band)(block, kernel, length, period)
        if not seen.size:
            continue
        _, below = expansion.jacobian(picked(terms, (length,), seen), seen.shape)
        if not is_light:
            used, below = _narrowed(below)
        at, places, slopes = matrices.entries(matrices.product(band, below))
        memory_limit.require(held := held + slopes.size, _PEAK)
        counts[block + 1] = np.bincount(at, minlength=block.size)
        columns.append(places if is_light else used[places])
        values.append(slopes)
    parts = np.concatenate([[], *values]), np.concatenate([counts[:0], *columns]), counts.cumsum()
    matrix = matrices.sparse(parts, shape=(period, terms[0][0].leaf.size))
    return matrices.tidy(matrix, has_repeats=False)


def _on_own_bases(terms: Terms, length: int, kernel: Array, period: int, rows: Array) -> Terms:
    """Those results as weights on the terms' own bases. Other rows are empty."""
    seen, band = _sparse_band(rows, kernel, length, period)
    if not seen.size:
        return []
    band = matrices.product(matrices.transposed(matrices.selection(rows, period)), band)
    weights = matrix_form.weights_of(picked(terms, (length,), seen), seen.shape)
    index = indices.identity((period,))
    return [(Rows(basis, matrices.product(band, m)), 1.0, index) for basis, m in weights]


def _sparse_band(rows: Array, kernel: Array, length: int, period: int) -> tuple[Array, Matrix]:
    """The elements that those results see, and the weight of each in each result."""
    places = (rows[:, None] - np.arange(kernel.size)) % period
    at, taps = np.nonzero(places < length)
    if not at.size:
        return at, None
    seen, columns = _renumbered(places[at, taps])
    return seen, matrices.from_entries(at, columns, kernel[taps], (rows.size, seen.size))


def _dense_band(rows: Array, kernel: Array, length: int, period: int) -> tuple[Array, Matrix]:
    """`_sparse_band`, for results that lie close together."""
    places = np.arange(rows[0] - kernel.size + 1, rows[-1] + 1)
    windows = sliding_window_view(np.pad(kernel[::-1], places.size - kernel.size), places.size)
    inside = np.flatnonzero(places % period < length)
    return places[inside] % period, windows[rows[-1] - rows][:, inside]


def _narrowed(matrix: Matrix) -> tuple[Array, Matrix]:
    """The columns that a matrix uses, and those columns alone: dense, if that is not too large."""
    rows, columns, values = matrices.entries(matrix)
    used, places = _renumbered(columns) if columns.size else (np.zeros(1, np.intp), columns)
    shape = (matrix.shape[0], used.size)
    if math.prod(shape) > _BLOCK // 4 * values.size:
        return used, matrices.from_entries(rows, places, values, shape)
    narrow = np.zeros(shape)
    narrow[rows, places] = values
    return used, matrices.tidy(narrow)


def _renumbered(columns: Array) -> tuple[Array, Array]:
    """The distinct columns in rising order, and the place of each in it."""
    low, high = columns.min(), columns.max()
    if high - low > columns.size:
        return np.unique(columns, return_inverse=True)
    is_used = np.bincount(columns - low) > 0
    return low + np.flatnonzero(is_used), (is_used.cumsum() - 1)[columns - low]
