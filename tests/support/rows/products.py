import numpy as np

from support.rows import row

PLAIN = np.arange(15.0).reshape(3, 5) - 4


def on_complex(function):
    return lambda a, b: function(a + 1j * a**2, b**2 - 1j * b)


def einsum(subscripts, *shapes, **keywords):
    return row(np.einsum, *shapes, call=lambda *x: np.einsum(subscripts, *x, **keywords))


ROWS = [
    row(np.matmul, (2, 5), (5, 3)),
    row(np.matmul, (5,), (5,)),
    row(np.matmul, (2, 1, 2, 3), (2, 3, 2)),
    row(np.matmul, (3,), (2, 3, 2)),
    row(np.matmul, (5,), call=lambda x: PLAIN @ x),
    row(np.matmul, (3, 3), call=lambda a: a @ a @ a),
    row(np.matmul, (2, 5), (5,), call=on_complex(np.matmul)),
    row(np.linalg.matmul, (2, 3), (3,)),
    row(np.vecdot, (2, 5), (5,), call=on_complex(np.vecdot)),
    row(np.linalg.vecdot, (3, 2), (3,), call=lambda a, b: np.linalg.vecdot(a, b, axis=0)),
    row(np.dot, (2, 2, 3), (2, 3, 2)),
    row(np.dot, (2, 3), (3,)),
    row(np.dot, (), (3,)),
    row(np.vdot, (2, 3), (3, 2), call=on_complex(np.vdot)),
    row(np.inner, (2, 3), (4, 3)),
    row(np.outer, (2, 2), (3,)),
    row(np.linalg.outer, (2,), (3,)),
    row(np.kron, (2, 2), (3,)),
    row(np.kron, (2, 1, 2), (2, 3)),
    row(np.cross, (3,), (3,)),
    row(np.cross, (3, 2), (3,), call=lambda a, b: np.cross(a, b, axisa=0, axisc=0)),
    row(np.linalg.cross, (2, 3), (3,)),
    row(np.tensordot, (2, 2, 3), (2, 3)),
    row(np.tensordot, (3, 2, 2), (2, 3), call=lambda a, b: np.tensordot(a, b, ([0, -1], [1, 0]))),
    row(np.linalg.tensordot, (2,), (3,), call=lambda a, b: np.linalg.tensordot(a, b, axes=0)),
    row(np.trace, (3, 4, 2), call=lambda a: np.trace(a, 1)),
    row(np.linalg.trace, (2, 3, 3)),
    row(np.linalg.diagonal, (2, 3, 3), call=lambda a: np.linalg.diagonal(a, offset=-1)),
    row(np.linalg.multi_dot, (2,), (2, 3), (3, 2), (2,), call=lambda *x: np.linalg.multi_dot(x)),
    einsum("ii", (5, 5)),
    einsum("ba", (2, 3)),
    einsum("iji->ji", (2, 3, 2)),
    einsum("ij,kl->i", (2, 3), (2, 2)),
    einsum("ij,ij->i", (1, 5), (2, 1)),
    einsum("...j, ...Aj", (2, 1, 3), (2, 2, 3)),
    einsum("i...i,...->...", (2, 3, 2), (3,)),
    einsum("ij,jk,kl,l->i", (2, 3), (3, 2), (2, 2), (2,), optimize=True),
    einsum("i,i,i,->", (5,), (5,), (5,), ()),
    row(np.einsum, (2, 3), (3, 2), call=lambda a, b: np.einsum(a, [30, 1], b, [1, 2])),
    row(np.einsum, (2, 3), (3,), call=lambda a, b: np.einsum(a, [..., 1], b, [1], [1, ...])),
]
if hasattr(np, "matvec"):
    ROWS += [
        row(np.matvec, (2, 2, 3), (3,), call=on_complex(np.matvec)),
        row(np.vecmat, (2, 3), (3, 2), call=on_complex(np.vecmat)),
    ]
