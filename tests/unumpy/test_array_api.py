"""With SCIPY_ARRAY_API set, scipy wraps its ufuncs and checks their arguments first."""

import math
import os
import subprocess
import sys

import pytest

SCRIPT = """
import numpy as np, uqty as uq
from scipy import special
x = uq.uarray([0.5], 0.1)
results = uq.unumpy.erf(x), special.erf(x), special.erf(x[0]), special.xlogy(np.ones(1), x)
print(*(np.sum(y).s for y in results))
"""


def test_special_functions():
    environment = {**os.environ, "SCIPY_ARRAY_API": "1"}
    run = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, env=environment)
    erf = 0.2 / math.sqrt(math.pi) * math.exp(-0.25)
    assert list(map(float, run.stdout.split())) == pytest.approx([erf, erf, erf, 0.2]), run.stderr
