import re
import sys

import numpy as np
import pytest

from uqty.notation import array_to_repr, array_to_str


@pytest.mark.parametrize(
    ("n", "s", "plain", "typed"),
    [
        ([1, 2], [0.1, 0.2], "[1.00 ± 0.10, 2.00 ± 0.20]", "UArray([1.00 ± 0.10, 2.00 ± 0.20])"),
        (1, 0.1, "1.00 ± 0.10", "UArray(1.00 ± 0.10)"),
        ([], [], "[]", "UArray([])"),
        ([[], []], [[], []], "[]", "UArray([], shape=(2, 0))"),
        ([np.nan, 1], [np.inf, 0], "[nan ± inf, 1.0 ± 0]", "UArray([nan ± inf, 1.0 ± 0])"),
        (
            [[1], [-20]],
            [[0.1], [0.2]],
            "[[  1.00 ± 0.10],\n [-20.00 ± 0.20]]",
            "UArray([[  1.00 ± 0.10],\n        [-20.00 ± 0.20]])",
        ),
    ],
)
def test_small_arrays(n, s, plain, typed):
    n, s = np.array(n, float), np.array(s, float)
    assert array_to_str(n, s) == plain
    assert array_to_repr(n, s) == typed


def test_a_specification_reaches_each_element():
    assert array_to_str(np.array([1.0, 2.0]), np.array([0.1, 0.2]), ".1uS") == "[1.0(1), 2.0(2)]"


def test_a_bad_specification_is_refused_even_with_no_elements():
    with pytest.raises(ValueError, match="invalid format"):
        array_to_str(np.empty(0), np.empty(0), "d")


@pytest.mark.parametrize("shape", [(6,), (7,), (40,), (2, 30), (9, 8), (7, 2, 8), (1001,)])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"threshold": 5},
        {"threshold": 5, "edgeitems": 1},
        {"threshold": 5, "edgeitems": 0},
        {"threshold": sys.maxsize, "linewidth": 40},
    ],
)
def test_layout_is_numpys(shape, settings):
    n = (1000.0 + np.arange(np.prod(shape))).reshape(shape[::-1]).T
    with np.printoptions(**settings):
        cell = {"float": lambda value: f"{value:.0f} ± {value + 1000:.0f}"}
        expected = np.array2string(n, separator=", ", formatter=cell)
        assert array_to_str(n, n + 1000, ".0f") == expected


@pytest.mark.parametrize("linewidth", range(30, 110, 7))
def test_a_summary_states_its_shape_within_the_line_width(linewidth):
    with np.printoptions(linewidth=linewidth):
        text = array_to_repr(np.ones(2000), np.full(2000, 0.1))
    assert re.search(r"\],\s+shape=\(2000,\)\)$", text)
    assert max(map(len, text.splitlines())) <= linewidth


def test_elements_left_out_cost_nothing():
    n = np.broadcast_to(1.0, (10**6, 10**6))
    assert array_to_str(n, n).count("1.0 ± 1.0") == 36


def test_the_users_float_formatter_is_not_applied():
    with np.printoptions(formatter={"all": lambda value: "?"}, precision=1):
        assert array_to_str(np.array([1.234]), np.array([0.012])) == "[1.234 ± 0.012]"
