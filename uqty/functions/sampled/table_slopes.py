"""The slope of a table of plain numbers, as a point with a normal error feels it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from uqty.core.numerics.aliases import Array

#: Where the table is read, in uncertainties. The spacing is no round number, as that of nodes is.
_PLACES = 0.2371 * (np.arange(32) - 15.5)
_WEIGHTS = np.exp(-(_PLACES**2) / 2) / np.exp(-(_PLACES**2) / 2).sum()
_PLACES /= np.sqrt(_WEIGHTS @ _PLACES**2)
_CHUNK = 1 << 12


class Table(NamedTuple):
    """The arguments of `np.interp`. With a period, the nodes reach past both ends of one."""

    nodes: Array
    values: Array
    left: Any
    right: Any
    period: Any


def over_the_noise(table: Table, at: Array, std: Array, local: Array) -> Array:
    """Slopes that, times `std`, give the scatter of the table's values around `at`.

    That is the mean slope over the noise, raised by the scatter about a straight line. Where that
    scatter is the larger part, the sign is that of the `local` slope, so that it averages out
    among points that share a shift. Values that are not finite are bridged.
    """
    if table.values.dtype.kind == "c":
        real, imaginary = (
            over_the_noise(_part(table, part), at, std, part(local)) for part in (np.real, np.imag)
        )
        return np.asarray(real + 1j * imaginary)
    known = np.isfinite(table.nodes) & np.isfinite(table.values)
    if known.sum() < 2:
        return local
    nodes, values = table.nodes[known], table.values[known]
    unit = np.ldexp(1.0, np.frexp(abs(values).max())[1] - 1)  # Squares must stay within range.
    values = values / unit
    fills = [
        None if fill is None or not np.isfinite(fill) else fill / unit
        for fill in (table.left, table.right)
    ]
    octaves = np.frexp(std)[1]
    order = np.lexsort((at, octaves))  # numpy interpolates rising points far faster.
    mean, total = np.empty(at.shape), np.empty(at.shape)
    for group in np.split(order, np.flatnonzero(np.diff(octaves[order])) + 1):
        centres, levels, roughness = _coarse(nodes, values, np.ldexp(0.25, octaves[group[0]]))
        is_rough = roughness.any()
        for k in np.split(group, range(_CHUNK, len(group), _CHUNK)):
            places = at[k] + _PLACES[:, None] * std[k]
            if table.period is not None:
                places %= table.period
            read = np.interp(places, centres, levels, *fills)
            read -= _WEIGHTS @ read
            mean[k], total[k] = (_WEIGHTS * _PLACES) @ read, _WEIGHTS @ read**2
            if is_rough:
                total[k] += _WEIGHTS @ np.interp(places, centres, roughness, 0.0, 0.0)
    leading = np.where((2 * mean**2 > total) | (local == 0) | np.isnan(local), mean, local)
    return np.asarray(np.copysign(np.sqrt(total) * unit / std, leading))


def _part(table: Table, part: Any) -> Table:
    left, right = (None if fill is None else part(fill) for fill in (table.left, table.right))
    return Table(table.nodes, part(table.values), left, right, table.period)


def _coarse(nodes: Array, values: Array, width: float) -> tuple[Array, Array, Array]:
    """Nodes merged into cells of that width: their centres, means, and the variance left over.

    A few readings of this table miss no narrow peak. Nodes beside a wider gap stay as they are.
    """
    gaps = np.diff(nodes)
    is_wide = np.concatenate([[True], gaps > width, [True]])
    alone = is_wide[:-1] | is_wide[1:]
    is_new = alone[:-1] | alone[1:] | (np.diff(np.floor((nodes - nodes[0]) / width)) != 0)
    if is_new.all():
        return nodes, values, np.zeros(nodes.shape)
    starts = np.flatnonzero(np.append(True, is_new))
    counts = np.diff(starts, append=len(nodes))

    def on_both_sides(of_gaps: Array) -> Array:
        return np.asarray(np.append(of_gaps, 0.0) + np.append(0.0, of_gaps))

    weights = on_both_sides(gaps / width) + 1e-30
    totals = np.add.reduceat(weights, starts)

    def averaged(a: Array) -> Array:
        from_first = a - np.repeat(a[starts], counts)
        return np.asarray(a[starts] + np.add.reduceat(weights * from_first, starts) / totals)

    centres, levels = averaged(nodes), averaged(values)
    rest = np.where(alone, 0.0, values - np.interp(nodes, centres, levels))
    # Along a segment from a to b, the mean square is (a² + b²)/2 - (a - b)²/6.
    squares = weights * rest**2 - on_both_sides(gaps / width * np.diff(rest) ** 2) / 6
    return centres, levels, np.maximum(np.add.reduceat(squares, starts) / totals, 0.0)
