"""Arrays made after a pattern, or between two ends."""

import numpy as np

from support.rows import row

ROWS = [
    row(np.zeros_like, (2, 3)),
    row(np.ones_like, (2, 3), call=lambda a: np.ones_like(a, shape=4)),
    row(np.empty_like, (2, 3), call=lambda a: np.empty_like(a).shape),
    row(np.full_like, (2, 3), (3,), call=lambda a, b: np.full_like(np.copy(a), b)),
    row(np.astype, (3,), call=lambda a: np.astype(np.atleast_1d(a), bool)),
    row(np.astype, (3,), call=lambda a: np.astype(np.atleast_1d(a), float)),
    row(np.asarray, (3,), call=lambda a: np.asarray([a, 2 * a], like=np.atleast_1d(a))),
    row(np.asanyarray, (3,), call=lambda a: np.asanyarray(a, float, like=np.atleast_1d(a))),
    row(np.linspace, (), (), call=lambda a, b: np.linspace(a, b, 4, retstep=True)),
    row(np.linspace, (2,), (), call=lambda a, b: np.linspace(a, b, 3, False, True, axis=1)),
    row(np.linspace, (), (), call=lambda a, b: np.linspace(a, b, 1)),
    row(np.geomspace, (2,), (), call=lambda a, b: np.geomspace(-a, -9 * b, 4, axis=-1)),
    row(np.logspace, (), (), (2,), call=lambda a, b, c: np.logspace(a, b, 3, base=c, axis=1)),
]
