"""The covariance of each bin of a transform with the same bin of another, in closed form.

Let X = Σₛ uₛ exp(-iωs) and Y = Σₜ vₜ exp(-iωt) be the errors of that bin, for real steps u and v.
Two complex *moments* hold all four covariances of their real and imaginary parts:

    by_sum = E[X Y]       = Σₛₜ cov(uₛ, vₜ) exp(-iω(s + t))
    by_lag = E[X conj(Y)] = Σₛₜ cov(uₛ, vₜ) exp(-iω(s - t))

    var Re X = (by_lag + Re by_sum) / 2,    var Im X = (by_lag - Re by_sum) / 2,    for Y = X.

So the covariances of the steps are added up by s + t and by s - t, and one transform of each gives
all bins. `_of_narrow_steps` does just that. After a long filter there are too many pairs (s, t),
and `_of_patches` goes by inputs instead. An input's *patch* is its slopes on the steps that it
reaches: the kernel, times any window. Most patches are made of a few common *shapes*. The others,
as where the filter was cropped, are at an *edge*, and are paired one by one.

A transform rounds relative to all that went into it, not to the bin. `scale` is that size.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from uqty.core.bases.fourier.patches import Patches, grid_of, patches_of, spans
from uqty.core.bases.reduction import Lanes
from uqty.core.numerics import matrices, memory_limit
from uqty.core.numerics.aliases import Array, Shape

#: Patches at the edges may hold so many coefficients for each step. It bounds work, not error.
_MAX_EDGE = 4096
#: A variance is trusted above this share of its moments' scale. Rounding leaves up to 6e-15 of the
#: scale, which is then 6e-7 of the variance, within `routes.EXACT`.
TRUSTED = 1e-8


class Moments(NamedTuple):
    """For each lane and bin: E[X Y], E[X conj(Y)], and the size that they are accurate beside."""

    by_sum: Array
    by_lag: Array
    scale: Array


def spectrum(steps: Array, grid: Shape) -> Array:
    """The transform of one plain number for each step, as lanes and bins."""
    transform: Callable[..., Array] = np.fft.fftn
    if steps.size > matrices.SMALL:  # scipy takes half the time for real numbers, but must load.
        from scipy.fft import fftn as transform
    bins = transform(steps.reshape(-1, *grid), axes=tuple(range(1, len(grid) + 1)))
    return bins.reshape(-1, math.prod(grid))


def combined(k: Array, sign: int, m: Array, grid: Shape) -> Array:
    """The flat position `k + sign * m`, taken around the circle along each axis."""
    result: Array = (k + sign * m) % grid[-1]
    for j in range(1, len(grid)):
        inner = math.prod(grid[j:])
        result += (k // inner + sign * (m // inner)) % grid[j - 1] * inner
    return result


def moments(a: Lanes, b: Lanes) -> Moments | None:
    """Those of two transforms of one shape, or None if their steps are too widely correlated."""
    if a.leaf.correlation is not None:
        return None
    ours = patches_of(a)
    theirs = ours if b is a or ours is None else patches_of(b)
    return (ours and theirs and _of_patches(a, ours, theirs)) or _of_narrow_steps(a, b)


def row_variances(basis: Lanes, rows: Array) -> Array | None:
    """The variances of a few rows that the moments left too few digits, or NaN if this does too.

    In a stop band, a variance is far below the `scale` that the edges bring. So only the inner
    patches go through moments here. Each edge m adds the square of its own slope,

        (cₘ · Re or Im of exp(-iω sₘ) Σ_τ Pₘ(τ) exp(-iωτ))²,

    which cancels before it is squared. See `_of_patches` for the letters.
    """
    side = patches_of(basis) if basis.depth > 1 and basis.leaf.correlation is None else None
    if side is None or not (edges := np.flatnonzero(side.is_edge)).size:
        return None
    # Each row takes a dense product with all edges. Beyond this, the general routes do the rows.
    if edges.size * side.kernel.size > 256 * basis.stored:
        return None
    inner = side._replace(
        components=np.where(side.is_edge, 0.0, side.components),
        is_edge=np.zeros_like(side.is_edge),
    )
    found = _of_patches(basis, inner, inner)
    assert found is not None
    by_sum, by_lag, scale = (part.ravel()[rows // 2].real for part in found)
    variances: Array = (by_lag + np.where(rows & 1, -by_sum, by_sum)) / 2
    grid, (lanes, bins) = grid_of(basis), np.divmod(rows // 2, basis.length)

    def phases(places: Sequence[Array], own: slice) -> Array:
        axes = zip(places, np.unravel_index(bins[own], grid), grid, strict=True)
        # Whole turns are dropped among integers, so that late steps keep the digits of their phase.
        turns = np.sum([np.outer(t, k) % n / n for t, k, n in axes], axis=0)
        return np.asarray(np.exp(-2j * np.pi * turns))

    for own in spans(rows.size, side.kernel.size):
        taps = phases(list(np.indices(side.kernel.shape)), own)
        for span in spans(edges.size, side.kernel.size):
            some = edges[span]
            slopes = (side.written(some).reshape(some.size, -1) @ taps.view(float)).view(complex)
            slopes *= phases(np.unravel_index(side.starts[some], grid), own)
            parts = np.where(rows[own] & 1, slopes.imag, slopes.real) * side.components[some, None]
            variances[own] += np.square(parts * (side.lanes[some, None] == lanes[own])).sum(axis=0)
    variances[variances < TRUSTED * scale] = np.nan
    return variances


def _of_narrow_steps(a: Lanes, b: Lanes) -> Moments | None:
    """From the covariance of each step s with each step t, along s + t and along s - t."""
    if (found := a.step_covariances(b)) is None:
        return None
    s, t, covariance = found
    start, grid = s - s % a.length, grid_of(a)
    covariance = np.where(start == t - t % a.length, covariance, 0.0)
    by_sum, by_lag = (
        spectrum(np.bincount(start + combined(s, sign, t, grid), covariance, a.stored), grid)
        for sign in (1, -1)
    )
    total = np.bincount(s // a.length, np.abs(covariance), a.lane_count)
    return Moments(by_sum, by_lag, total[:, None])


def _of_patches(basis: Lanes, a: Patches, b: Patches) -> Moments | None:
    """The moments as a sum over the independent inputs m that both sides share.

    On side `a`, input m has the component cₘ (its coefficient times its σ), and from step sₘ on
    the patch Pₘ = Σᵣ aₘᵣ hᵣ, with `amounts` a of `shapes` h. On side `b` it has dₘ, tₘ and
    Qₘ = Σₛ bₘₛ gₛ. With H and G the transforms of the shapes, and wₘ = cₘ dₘ aₘᵣ bₘₛ,

        by_sum = Σᵣₛ Hᵣ Gₛ       Σₘ wₘ exp(-iω(sₘ + tₘ))
        by_lag = Σᵣₛ Hᵣ conj(Gₛ) Σₘ wₘ exp(-iω(sₘ - tₘ))

    Each Σₘ is one transform, or a plain sum if all sₘ = tₘ. The shapes multiply after it, so the
    rounding is relative to |H G| Σ|w|, and falls with the response in a stop band.
    """
    grid = grid_of(basis)
    i = j = np.arange(a.inputs.size)
    if b is not a:
        entry = np.full(basis.leaf.size, -1)
        entry[b.inputs] = np.arange(b.inputs.size)
        j = entry[a.inputs]
        i = np.flatnonzero((j >= 0) & (a.lanes == b.lanes[j]))
        j = j[i]
    is_edge = a.is_edge[i] | b.is_edge[j]
    work = np.count_nonzero(is_edge) * math.prod(np.add(a.kernel.shape, b.kernel.shape).tolist())
    if work > _MAX_EDGE * basis.stored or not memory_limit.fits(work / 2):
        return None
    shared = a.components[i] * b.components[j]
    lanes = a.lanes[i]
    starts = [combined(a.starts[i], sign, b.starts[j], grid) for sign in (1, -1)]
    pairs = (a, i[is_edge], b, j[is_edge], shared[is_edge])
    shared[is_edge] = 0.0
    cells = [lanes * basis.length + k for k in starts]
    ours = [spectrum(_folded(shape[None], grid), grid) for shape in a.shapes]
    theirs = ours if b is a else [spectrum(_folded(shape[None], grid), grid) for shape in b.shapes]
    by_sum, by_lag, scale = (
        np.zeros((basis.lane_count, basis.length), kind) for kind in (complex, complex, float)
    )
    for r, h in enumerate(ours):
        for s, g in enumerate(theirs):
            weights = shared * a.amounts[i, r] * b.amounts[j, s]
            by_sum += h * g * spectrum(np.bincount(cells[0], weights, basis.stored), grid)
            if starts[1].any():
                lags = spectrum(np.bincount(cells[1], weights, basis.stored), grid)
            else:
                lags = np.bincount(lanes, weights, basis.lane_count)[:, None]
            by_lag += h * g.conj() * lags
            scale += np.abs(h * g) * np.bincount(lanes, np.abs(weights), basis.lane_count)[:, None]
    if not (count := np.count_nonzero(is_edge)):
        return Moments(by_sum, by_lag, scale)
    edges = _of_edges(basis, *pairs, [k[is_edge] for k in starts])
    # Bins that are weak beside the edges' scale, or nearly, would each take transforms of their
    # own later. Once they are many beside the edges, one transform for each edge is cheaper.
    drowned = np.count_nonzero(np.abs(by_lag + edges.by_lag) < 10 * TRUSTED * edges.scale)
    if 8 * drowned > count and memory_limit.fits(count * basis.length / 4):
        edges = _of_edges_by_bin(basis, *pairs)
    return Moments(by_sum + edges.by_sum, by_lag + edges.by_lag, scale + edges.scale)


def _of_edges_by_bin(
    basis: Lanes, a: Patches, i: Array, b: Patches, j: Array, shared: Array
) -> Moments:
    """Transform each patch in full, which keeps the digits of a deep stop band.

    With Pₘ and Qₘ transformed where they lie, the moments are Σₘ cₘ dₘ Pₘ(ω) Qₘ(ω), and the same
    with conj(Qₘ). Patches are real, so the bins at -ω are the conjugates of those at ω.
    """
    grid = grid_of(basis)

    def half_spectra(side: Patches, rows: Array) -> Array:
        taps = np.ravel_multi_index(tuple(np.indices(side.kernel.shape)), grid, "wrap").ravel()
        cells = combined(side.starts[rows, None], 1, taps, grid)
        cells += basis.length * np.arange(rows.size)[:, None]
        steps = np.bincount(cells.ravel(), side.written(rows).ravel(), rows.size * basis.length)
        return np.fft.rfftn(steps.reshape(-1, *grid), axes=range(1, len(grid) + 1))

    sums = np.zeros((3, basis.lane_count, *grid[:-1], grid[-1] // 2 + 1), complex)
    for lane in np.unique(a.lanes[i]):
        members = np.flatnonzero(a.lanes[i] == lane)
        for span in spans(members.size, basis.length):
            own = members[span]
            ours = half_spectra(a, i[own])
            theirs = ours if b is a else half_spectra(b, j[own])
            ours = ours * shared[own].reshape(-1, *(1,) * len(grid))
            both = ours * theirs
            sums[0, lane] += both.sum(axis=0)
            sums[1, lane] += (ours * theirs.conj()).sum(axis=0)
            sums[2, lane] += np.abs(both).sum(axis=0)
    opposite = [-np.arange(n) % n for n in grid]
    opposite[-1] = opposite[-1][sums.shape[-1] :]
    whole = np.concatenate(
        [sums, sums[np.ix_(np.arange(3), np.arange(basis.lane_count), *opposite)].conj()], axis=-1
    )
    by_sum, by_lag, scale = whole.reshape(3, basis.lane_count, -1)
    return Moments(by_sum, by_lag, scale.real)


def _of_edges(
    basis: Lanes, a: Patches, i: Array, b: Patches, j: Array, shared: Array, starts: list[Array]
) -> Moments:
    """Convolve and correlate each input's two patches, and add them up where they lie.

    Pₘ(ω) Qₘ(ω) is the transform of their convolution, placed at sₘ + tₘ. With conj(Qₘ), it is that
    of their correlation, placed at sₘ - tₘ. So each edge takes transforms of only a small `box`,
    and all share one of the whole lane. No entry exceeds |cₘ dₘ|·‖Pₘ‖·‖Qₘ‖, which gives the scale.
    """
    from scipy import fft

    grid, axes = grid_of(basis), tuple(range(1, len(basis.axes) + 1))
    box = [fft.next_fast_len(n - 1, True) for n in np.add(a.kernel.shape, b.kernel.shape).tolist()]
    wide = (basis.lane_count, *np.add(grid, box).tolist())
    sums, scale = np.zeros((2, math.prod(wide))), np.zeros(basis.lane_count)
    distances = np.ravel_multi_index(tuple(np.indices(box)), wide[1:]).ravel()
    lanes = a.lanes[i]
    corners = [np.ravel_multi_index((lanes, *np.unravel_index(k, grid)), wide) for k in starts]
    for span in spans(i.size, distances.size):
        ours, theirs = a.written(i[span]), b.written(j[span])
        norms = [matrices.row_norms(patch.reshape(len(patch), -1)) for patch in (ours, theirs)]
        np.add.at(scale, lanes[span], np.abs(shared[span]) * norms[0] * norms[1])
        left = fft.rfftn(ours, box, axes) * shared[span].reshape(-1, *(1,) * len(axes))
        for k, right in enumerate((theirs, np.flip(theirs, axes))):
            both = fft.irfftn(left * fft.rfftn(right, box, axes), box, axes)
            np.add.at(sums[k], (corners[k][span, None] + distances).ravel(), both.ravel())
    by_sum, by_lag = (_folded(part.reshape(wide), grid) for part in sums)
    # Convolving with the flipped patch put lag 0 at its last tap.
    by_lag = np.roll(by_lag, [1 - n for n in b.kernel.shape], axes)
    return Moments(spectrum(by_sum, grid), spectrum(by_lag, grid), scale[:, None])


def _folded(lanes: Array, grid: Shape) -> Array:
    """Each lane wrapped around the grid, or padded to it."""
    turns = [-(-n // length) for n, length in zip(lanes.shape[1:], grid, strict=True)]
    whole = np.zeros((len(lanes), *np.multiply(turns, grid)))
    whole[tuple(map(slice, lanes.shape))] = lanes
    split = [n for pair in zip(turns, grid, strict=True) for n in pair]
    folded: Array = whole.reshape(-1, *split).sum(tuple(range(1, 2 * len(grid), 2)))
    return folded
