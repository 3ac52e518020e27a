"""Convolution, polynomials and the functions that go with signals."""

from functools import partial

import numpy as np

from support.rows import row

PHASES = [[0.1, 3.0, -2.9, 0.2, 2.8], [1.0, -2.5, 2.0, -1.5, 9.0]]

ROWS = [
    *(
        row(function, (n,), (m,), call=partial(function, mode=mode))
        for function in (np.convolve, np.correlate)
        for mode in ("full", "same", "valid")
        for n, m in ((5, 2), (2, 5), (3, 4))
    ),
    row(np.convolve, (4,), call=lambda a: np.convolve(a, [1, 0, -2])),
    row(np.correlate, (2,), call=lambda v: np.correlate([1, 0, -2], v)),
    row(np.polyval, (4,), (2, 2)),
    row(np.polyval, (3,), 0.0),
    row(np.polyval, (3, 2), (3, 1)),
    row(np.polyval, (3,), call=lambda p: np.polyval(p, [0, 1, -2])),
    row(np.polyval, (3,), call=lambda x: np.polyval(np.poly1d([2, 0, -1]), x)),
    row(np.polynomial.polynomial.polyval, (3,), (4,)),
    row(np.polyder, (4,)),
    row(np.polyder, (4,), call=partial(np.polyder, m=2)),
    row(np.polyint, (3,)),
    row(np.polyint, (3,), (2,), call=lambda p, k: np.polyint(p, 2, k)),
    row(np.polyint, (3,), (), call=lambda p, k: np.polyint(p, 2, k)),
    row(np.polyadd, (2,), (4,)),
    row(np.polysub, (4,), (2,)),
    row(np.polymul, (3,), (2,)),
    row(np.vander, [0.0, -1.2, 0.7]),
    row(np.vander, (2,), call=partial(np.vander, N=4, increasing=True)),
    row(np.unwrap, PHASES),
    row(np.unwrap, PHASES, 2.3, call=lambda p, period: np.unwrap(p, axis=0, period=period)),
    row(np.sinc, [0.0, 0.005, -0.02, 1.0, 7.3]),
    row(np.i0, [0.0, -1.5, 2.0]),
]
