"""Fits of polynomials, and their roots."""

from functools import partial

import numpy as np

from support.rows import row

X = np.array([-1.0, 0.0, 0.4, 1.1, 2.5])


def _fit(**options):
    return lambda x, y, w: np.polyfit(x, y, 2, w=w, **options)


ROWS = [
    row(np.polyfit, (5,), call=lambda y: np.polyfit(X, y, 3)),
    row(np.polyfit, X, call=lambda x: np.polyfit(x, np.cos(X), 1)),
    row(np.polyfit, (5,), call=lambda w: np.polyfit(X, np.cos(X), 0, w=w)),
    row(np.polyfit, [-1.0, 0.5, 2.0], (3,), call=partial(np.polyfit, deg=2)),
    row(np.polyfit, (5,), call=lambda y: np.polyfit(X, y, 1, w=1 / y, cov=True)),
    row(np.polyfit, X, (5,), call=lambda x, y: np.polyfit(x, y * np.exp(1j * x), 1, full=True)),
    *(
        row(np.polyfit, X, y, (5,), call=_fit(**options))
        for y in ((5,), (5, 2))
        for options in ({}, {"full": True}, {"cov": True}, {"cov": "unscaled"})
    ),
    row(np.roots, [2.0, -1.0]),
    row(np.roots, [1.0, -6.0, 11.0, -6.0]),
    row(np.roots, [1.0, 0.5, 0.0, 3.0]),
    row(np.roots, [1.0, -3.0, 0.0]),
    row(np.roots, [1.0, -0.5, 3.0], call=lambda p: np.roots(np.pad(p, 2))),
    row(np.roots, [1.0, -0.5, 3.0], call=lambda p: np.roots(p * (1 + 0.5j) + 0.2j)),
]
