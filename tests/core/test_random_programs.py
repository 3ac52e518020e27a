"""Random programs against the oracle, on both sides of every size threshold."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import oracle
from support.programs import STEPS, THRESHOLDS, routes_taken, thresholds_of

PROGRAMS = st.lists(
    st.tuples(
        st.integers(0, len(STEPS) - 1), st.integers(1, 5), st.integers(1, 8), st.integers(0, 99)
    ),
    min_size=1,
    max_size=9,
)
#: These thresholds are named for the route that they are there to reach.
ROUTES = ("deferred", "by inputs", "probed", "shared rows")


def check(program):
    def run(*values):
        values = list(values)
        for step, first, second, seed in program:
            a, b = values[-first % len(values)], values[-second % len(values)]
            values.append(STEPS[step](a, b, np.random.default_rng(seed)))
        return values[-2:]

    oracle.check(run, 0.7, np.linspace(-1, 2, 5), np.linspace(0.3, 1.5, 18).reshape(3, 6))


@pytest.mark.parametrize("thresholds", [name for name in THRESHOLDS if name not in ROUTES])
@given(program=PROGRAMS)
def test_random_program(thresholds, program):
    with thresholds_of(thresholds):
        check(program)


@pytest.mark.parametrize("route", ROUTES)
def test_random_programs_by_route(route):
    """The programs are longer than most that hypothesis draws, and build on their last results."""
    rng = np.random.default_rng(ROUTES.index(route))
    with thresholds_of(route), routes_taken() as taken:
        for _ in range(settings().max_examples // 10):
            check(rng.integers([0, 1, 1, 0], [len(STEPS), 3, 9, 100], (10, 4)).tolist())
    assert taken[route] >= 5, taken
