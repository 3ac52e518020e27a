"""Random programs against the oracle, on both sides of every size threshold."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import oracle
from support.programs import STEPS, THRESHOLDS, thresholds_of

PROGRAMS = st.lists(
    st.tuples(
        st.integers(0, len(STEPS) - 1), st.integers(1, 5), st.integers(1, 8), st.integers(0, 99)
    ),
    min_size=1,
    max_size=9,
)


@pytest.mark.parametrize("thresholds", THRESHOLDS)
@given(program=PROGRAMS)
def test_random_program(thresholds, program):
    def run(*values):
        values = list(values)
        for step, first, second, seed in program:
            a, b = values[-first % len(values)], values[-second % len(values)]
            values.append(STEPS[step](a, b, np.random.default_rng(seed)))
        return values[-2:]

    with thresholds_of(thresholds):
        oracle.check(run, 0.7, np.linspace(-1, 2, 5), np.linspace(0.3, 1.5, 18).reshape(3, 6))
