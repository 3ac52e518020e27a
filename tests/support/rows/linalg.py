import numpy as np
from numpy import linalg as la

from support.rows import row

SQUARE = [[3.0, 0.4, -0.7], [0.9, 2.0, 0.3], [-0.2, 0.6, 4.5]]
STACK = [SQUARE, np.transpose(SQUARE) + np.diag([3.0, 0.5, -0.5])]
TALL = [[3.0, 0.4], [0.9, 2.0], [-0.2, 0.6], [1.0, -1.5], [0.3, 0.1]]
WIDE = np.transpose(TALL)
FIVE = np.diag([3.0, 4.0, 5.0, 6.0, 7.0]) + np.sin(np.arange(25.0) ** 2).reshape(5, 5) / 2
TURN = [[1.0, -2.0, 0.1], [3.0, 0.5, 0.2], [0.3, 0.1, 4.0]]


def given(function, *points, **keywords):
    return row(function, *points, call=lambda *x: function(*x, **keywords))


def on_complex(function, *points, **keywords):
    return row(
        function, *points, call=lambda *xs: function(*(x + 0.3j * x**2 for x in xs), **keywords)
    )


def doubled(a):
    """A matrix whose rank is deficient whatever the values."""
    return np.concatenate([a, 2 * a[:, :1]], axis=1)


ROWS = [
    *(row(f, a) for f in (la.inv, la.det, la.slogdet, la.cholesky) for a in (STACK, FIVE)),
    *(row(f, a) for f in (la.eigh, la.eigvalsh, la.svd, la.qr) for a in (STACK, FIVE)),
    *(row(f, a) for f in (la.eig, la.eigvals) for a in (SQUARE, [SQUARE, TURN])),
    *(row(f, a) for f in (la.pinv, la.svdvals, la.qr) for a in (STACK, TALL, WIDE)),
    *(on_complex(f, SQUARE) for f in (la.inv, la.det, la.slogdet, la.cholesky, la.eig, la.qr)),
    *(on_complex(f, a) for f in (la.pinv, la.svdvals) for a in (TALL, WIDE)),
    row(la.det, [[1.0, 2.0], [2.0, 4.0]]),
    row(la.det, [np.arange(9.0).reshape(3, 3), np.ones((3, 3)), SQUARE]),
    on_complex(la.det, [[1.0, 2.0], [1.0, 2.0]]),
    row(la.solve, FIVE, (5,)),
    row(la.solve, STACK, (3,)),
    row(la.solve, SQUARE, (2, 3, 2)),
    on_complex(la.solve, SQUARE, (3,)),
    given(la.tensorinv, np.reshape(FIVE[:4, :4], (4, 2, 2)), ind=1),
    given(la.tensorsolve, np.reshape(FIVE[:4, :4], (2, 2, 4)), (4,), axes=(0, 1)),
    *(given(la.matrix_power, STACK, n=n) for n in (0, 1, 5, -2)),
    row(la.matrix_rank, SQUARE),
    on_complex(la.cholesky, SQUARE, upper=True),
    given(la.eigh, SQUARE, UPLO="U"),
    on_complex(la.eigvalsh, SQUARE, UPLO="U"),
    *(given(la.svd, a, full_matrices=False) for a in (TALL, WIDE)),
    given(la.svd, TALL, compute_uv=False),
    given(la.svd, TURN, hermitian=True),
    given(la.qr, TALL, mode="r"),
    given(la.pinv, SQUARE, hermitian=True),
    row(la.pinv, TALL, call=lambda a: la.pinv(doubled(a), rtol=1e-10)),
    row(la.lstsq, TALL, (5,)),
    row(la.lstsq, WIDE, (2, 2)),
    on_complex(la.lstsq, TALL, (5, 2)),
    row(la.lstsq, TALL, (5,), call=lambda a, b: la.lstsq(doubled(a), b, 1e-10)),
    row(la.norm, (2, 2, 2)),
    *(given(la.norm, WIDE, ord=p, axis=1) for p in (None, 0, 1, 3, 0.5, -2, np.inf, -np.inf)),
    *(given(la.norm, TALL, ord=p) for p in ("fro", "nuc", 1, -1, 2, -2, np.inf, -np.inf)),
    given(la.norm, STACK, ord=1, axis=(2, 0), keepdims=True),
    *(on_complex(la.norm, (5,), ord=p) for p in (None, 1, 3)),
    given(la.vector_norm, STACK, axis=(0, 2), ord=3, keepdims=True),
    row(la.vector_norm, (2, 3)),
    given(la.matrix_norm, STACK, ord=2),
    *(given(la.cond, STACK, p=p) for p in (None, -2, 1, "fro")),
]
