"""Functions with plain answers, which must be those that numpy gives for the nominal values."""

import io

import numpy as np

from support.rows import row
from support.rows.shapes import fixed

OF_ONE_ARRAY = (
    *(np.argsort, np.argmin, np.argmax, np.nanargmin, np.nanargmax, np.lexsort),
    *(np.nonzero, np.flatnonzero, np.argwhere, np.count_nonzero, np.any, np.all),
    *(np.isposinf, np.isneginf, np.isreal, np.iscomplex, np.isrealobj, np.iscomplexobj),
    *(np.diag_indices_from, np.tril_indices_from, np.triu_indices_from),
)


def lines_saved(a):
    file = io.StringIO()
    np.savetxt(file, a, fmt="%s")
    return file.getvalue().count("\n")


ROWS = [
    row(np.savetxt, (3, 2), call=lines_saved),
    *(row(f, (2, 2)) for f in OF_ONE_ARRAY),
    fixed(np.argmax, (2, 3), axis=1, keepdims=True),
    fixed(np.argpartition, (4,), 1),
    fixed(np.digitize, (4,), [0.5, 1.0]),
    fixed(np.can_cast, (2,), complex),
    row(np.lexsort, (3,), call=lambda a: np.lexsort((a, [1, 0, 1]))),
    row(np.searchsorted, [0.1, 0.5, 1.0], [0.7, 2.0]),
    *(
        row(f, (3,), call=lambda a, f=f: f(a, a + 0.01, atol=0.1))
        for f in (np.isclose, np.allclose)
    ),
    *(
        row(f, (3,), call=lambda a, f=f: (f(a, a * 1), f(a, a + 1), f(a, [a, a])))
        for f in (np.array_equal, np.array_equiv)
    ),
    *(
        row(f, (4,), call=lambda a, f=f: (f(a, a[1:]), f(a[:2], a[2:]), f(a, a.copy())))
        for f in (np.shares_memory, np.may_share_memory)
    ),
    row(np.result_type, (2,), call=lambda a: np.result_type(a, np.int8).itemsize),
    *(
        row(f, (2,), call=lambda a, f=f: f(np.atleast_1d(a)).count("["))
        for f in (np.array_str, np.array_repr, np.array2string)
    ),
]
