"""One small table as text, for the tests of `read_table`."""

import io

import numpy as np
from numpy.testing import assert_allclose

import uqty as uq

NAN = np.nan
L, DL = [0.25, 0.5, 1.25], [0.002, 0.003, 0.004]
ROWS = "0.25,0.002\n0.5,0.003\n1.25,0.004\n"
CLEAN = "L,dL\n" + ROWS
SPACED = ROWS.replace(",", "  ")
GERMAN = ROWS.replace(",", ";").replace(".", ",")


def read(content, *arguments, **options):
    file = io.BytesIO(content) if isinstance(content, bytes) else io.StringIO(content, newline="")
    return uq.read_table(file, *arguments, **options)


def check(column, nominal, std):
    assert_allclose(column.n, nominal, rtol=1e-14)
    assert_allclose(column.s, std, rtol=1e-14)
