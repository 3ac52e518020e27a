"""Differences, integrals and interpolation."""

from functools import partial

import numpy as np

from support.rows import row

EVEN, UNEVEN = [1.0, 2.0, 3.0, 4.0], [0.1, 0.5, 1.4, 1.9]
PLACES = [[-0.3, 0.3, 0.7], [1.0, 1.6, 2.4]]

ROWS = [
    row(np.diff, (2, 4)),
    row(np.diff, (5, 2), call=partial(np.diff, n=3, axis=0)),
    row(np.diff, (2, 3), (), (2, 2), call=lambda a, p, q: np.diff(a, 2, prepend=p, append=q)),
    row(np.diff, (), call=lambda p: np.diff([1, 2], prepend=p)),
    row(np.ediff1d, (2, 3)),
    row(np.ediff1d, (3,), (2,), ()),
    row(np.gradient, (3, 4)),
    row(np.gradient, (2,), (2,)),
    row(np.gradient, (3, 4), (), call=partial(np.gradient, edge_order=2)),
    row(np.gradient, (4,), EVEN),
    row(np.gradient, (4,), EVEN, call=partial(np.gradient, edge_order=2)),
    row(np.gradient, (4, 3), UNEVEN, (), call=partial(np.gradient, edge_order=2)),
    row(np.gradient, (2, 4), call=lambda f: np.gradient(f, UNEVEN, axis=-1)),
    row(np.gradient, (4, 2), call=lambda f: np.gradient(f, 0.5, EVEN, axis=(1, 0))),
    row(np.gradient, UNEVEN, call=lambda x: np.gradient([1, 4, 2, 3], x)),
    row(np.trapezoid, (6,)),
    row(np.trapezoid, (2, 4), UNEVEN),
    row(np.trapezoid, (4, 2), UNEVEN, call=partial(np.trapezoid, axis=0)),
    row(np.trapezoid, (3, 2), (3, 2), call=partial(np.trapezoid, axis=0)),
    row(np.trapezoid, (2, 3), (), call=lambda y, dx: np.trapezoid(y, dx=dx)),
    row(np.trapezoid, (), call=lambda dx: np.trapezoid([1, 4, 2], dx=dx)),
    row(np.interp, PLACES, UNEVEN, (4,)),
    row(np.interp, PLACES, UNEVEN, (4,), (), ()),
    row(np.interp, 0.8, UNEVEN, (4,)),
    row(np.interp, PLACES, [0.5], (1,), ()),
    row(np.interp, PLACES, call=lambda x: np.interp(x, UNEVEN, [3, 1, 4, 2], -1, 7)),
    row(np.interp, (4,), call=lambda fp: np.interp([0, *UNEVEN, 2], UNEVEN, fp)),
    row(np.interp, PLACES, UNEVEN, (4,), -2.63, call=lambda *a: np.interp(*a[:3], period=a[3])),
]
