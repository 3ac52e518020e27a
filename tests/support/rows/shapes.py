"""Reshaping, turning, splitting and joining."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from support.rows import row


def fixed(function, shape, *args, **kwargs):
    """A row whose first argument alone is uncertain."""
    return row(function, shape, call=lambda a: function(a, *args, **kwargs))


def listed(function, *shapes, **kwargs):
    """A row that passes its arguments as one list."""
    return row(function, *shapes, call=lambda *arrays: function(list(arrays), **kwargs))


ROWS = [
    *(row(f, (2, 3)) for f in (np.transpose, np.ravel, np.copy, np.shape, np.ndim, np.size)),
    *(row(f, (2, 3)) for f in (np.flip, np.fliplr, np.flipud, np.rot90, np.matrix_transpose)),
    *(row(f, (3,), ()) for f in (np.atleast_1d, np.atleast_2d, np.atleast_3d)),
    row(np.squeeze, (1, 3, 1)),
    fixed(np.swapaxes, (2, 3), 0, 1),
    fixed(np.moveaxis, (2, 1, 3), 0, -1),
    fixed(np.rollaxis, (2, 1, 3), 2),
    fixed(np.expand_dims, (3,), (0, -1)),
    fixed(np.broadcast_to, (3,), (2, 3)),
    fixed(np.reshape, (2, 3), (3, -1), order="F"),
    fixed(np.diagonal, (3, 4), 1),
    fixed(sliding_window_view, (5,), 3),
    row(np.broadcast_arrays, (2, 1), (3,), ()),
    row(np.meshgrid, (2,), (3,)),
    row(np.meshgrid, (2,), (3,), call=lambda x, y: np.meshgrid(x, y, indexing="ij", sparse=True)),
    fixed(np.split, (6,), [1, 4, 2, 9]),
    fixed(np.array_split, (2, 5), 3, axis=-1),
    fixed(np.hsplit, (2, 4), 2),
    fixed(np.hsplit, (4,), 2),
    fixed(np.vsplit, (4, 2), 2),
    fixed(np.dsplit, (1, 2, 4), [1]),
    row(np.trim_zeros, (3,), call=lambda a: np.trim_zeros(np.hstack([0, 0, a, 0]))),
    row(np.trim_zeros, (3,), call=lambda a: np.trim_zeros(np.hstack([0, a, 0]), "b")),
    row(np.apply_along_axis, (2, 3), call=lambda a: np.apply_along_axis(np.sum, 0, a)),
    row(
        np.apply_along_axis,
        (2, 3, 2),
        call=lambda a: np.apply_along_axis(lambda v: v[:2, None] * v, 1, a),
    ),
    listed(np.concatenate, (2, 3), (1, 3)),
    listed(np.concatenate, (2, 2), (3,), axis=None),
    listed(np.stack, (3,), (3,), axis=1),
    listed(np.hstack, (3,), (), (2,)),
    listed(np.hstack, (2, 1), (2, 2)),
    listed(np.vstack, (3,), (2, 3)),
    listed(np.dstack, (3,), (3,)),
    listed(np.column_stack, (3,), (3, 2)),
    row(np.block, (2, 2), (2,), (), call=lambda a, b, c: np.block([[a, b[:, None]], [b, c]])),
    row(np.append, (2, 2), ()),
    row(np.insert, (4,), (2,), call=lambda a, new: np.insert(a, [1, 3], new)),
    row(np.insert, (2, 3), (2,), call=lambda a, new: np.insert(a, 1, new, axis=1)),
    fixed(np.pad, (2, 2), 1),
    row(np.pad, (3,), (), call=lambda a, c: np.pad(a, (1, 2), constant_values=(c, 7.0))),
    *(fixed(np.pad, (3,), (2, 4), mode) for mode in ("edge", "reflect", "symmetric", "wrap")),
]
if hasattr(np, "unstack"):
    ROWS.append(fixed(np.unstack, (2, 3), axis=1))
