"""Choosing, ordering and limiting elements, and writing them in place."""

import numpy as np

from support.rows import row
from support.rows.shapes import fixed

MASK = np.array([True, False, True, True])
RANKS = np.array([[2, 0], [1, 1]])


def writing(function, shape, new, write):
    """A row that gives a copy of its first argument after `write(copy, new)`."""

    def call(a, values):
        a = np.copy(a)
        write(a, values)
        return a

    return row(function, shape, new, call=call)


ROWS = [
    fixed(np.tile, (2,), (2, 2)),
    fixed(np.repeat, (2, 2), [1, 2], axis=1),
    fixed(np.resize, (3,), (2, 4)),
    fixed(np.roll, (2, 3), (1, -1), axis=(0, 1)),
    fixed(np.delete, (2, 3), 1, axis=1),
    fixed(np.take, (4,), [[0, 5], [-1, 0]], mode="wrap"),
    fixed(np.take, (2, 2), 3),
    fixed(np.take_along_axis, (2, 3), RANKS, 1),
    row(np.compress, (2, 4), call=lambda a: np.compress(MASK, a, axis=1)),
    row(np.extract, (2, 3), call=lambda a: np.extract(a > 0.9, a)),
    *(fixed(f, shape, 1) for f in (np.diag, np.diagflat) for shape in ((2,), (2, 2))),
    *(fixed(f, shape, -1) for f in (np.tril, np.triu) for shape in ((3,), (2, 2, 3))),
    row(np.where, (4,), (), call=lambda a, b: np.where(a > 0.9, a, b)),
    row(np.choose, (3,), (), call=lambda a, b: np.choose([0, 2, 1], [a, b, 4.0])),
    row(np.select, (5,), (), call=lambda a, b: np.select([a < 0.5, a < 1.2], [a * a, -a], b)),
    row(
        np.piecewise,
        (5,),
        call=lambda a: np.piecewise(a, [a < 1.2, a < 0.5], [np.sin, 3.0, lambda v: v * v]),
    ),
    *(fixed(np.sort, (2, 3), axis) for axis in (0, -1, None)),
    row(np.partition, (5,), call=lambda a: np.partition(a, 2)[2]),
    row(np.unique, (3,), call=lambda a: np.unique(np.tile(a, 2), True, True, True)),
    fixed(np.clip, (5,), None, 1.2),
    row(np.clip, (5,), [0.5], [1.2]),
    row(
        np.nan_to_num,
        (4,),
        (),
        call=lambda a, b: np.nan_to_num(a * [1, np.nan, np.inf, -np.inf], posinf=9, neginf=-9) * b,
    ),
    *(row(f, (3,), call=lambda a, f=f: f(np.floor(3 * a) / 7, 2)) for f in (np.round, np.around)),
    row(np.fix, [-1.5, 0.4, 2.7]),
    writing(np.put, (2, 2), (2,), lambda a, new: np.put(a, [3, 0, 3], new)),
    writing(np.put_along_axis, (2, 3), (2,), lambda a, new: np.put_along_axis(a, RANKS, new, 1)),
    writing(np.putmask, (4,), (2,), lambda a, new: np.putmask(a, MASK, new)),
    writing(np.place, (4,), (2,), lambda a, new: np.place(a, MASK, new)),
    writing(np.copyto, (2, 4), (4,), lambda a, new: np.copyto(a, new, where=MASK)),
    writing(np.copyto, (2,), (), np.copyto),
    writing(np.fill_diagonal, (3, 3), (2,), np.fill_diagonal),
]
