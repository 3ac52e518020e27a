"""The legacy output against the package that it imitates."""

import math
import random
import warnings

import numpy as np
import pytest

from uqty.notation import legacy

peer = pytest.importorskip("uncertainties")
unumpy = pytest.importorskip("uncertainties.unumpy")

EDGES = [1, 3.54, 3.545, 3.55, 9.49, 9.495, 9.5, 9.95, 9.9999999, 5, 2.5]


def magnitude(rng):
    if rng.random() < 0.15:
        return rng.choice([0.0, math.nan, math.inf])
    mantissa = rng.choice(EDGES) if rng.random() < 0.5 else rng.uniform(1, 10)
    reach = rng.choice([2, 2, 6, 6, 20, 300])
    return float(f"{mantissa}e{rng.randint(-reach, reach)}")


def specification(rng):
    fields = [
        ["", "", "", "", "<", ">", "^", "*<", "0>", "_^", "#", "z"],
        ["", "", "", "+", "-", " "],
        ["", "", "", "0"],
        ["", "", "", "1", "9", "14", "30"],
        ["", "", "", ","],
        ["", "", "", "", ".0", ".1", ".2", ".3", ".6", ".17"],
        ["", "u"],
        ["", "", *"eEfFgG%"],
    ]
    options = rng.sample("SLPp", rng.choice([0, 0, 1, 1, 1, 2, 3]))
    return "".join([rng.choice(field) for field in fields] + options)


def theirs(n, s, tag=None):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return peer.ufloat(n, s, tag)


def comparisons(seed, count):
    """Yield (case, our text, their text) wherever the peer gives a text."""
    rng = random.Random(seed)
    for _ in range(count):
        n, s = rng.choice([1, -1]) * magnitude(rng), magnitude(rng)
        spec = specification(rng) if rng.random() < 0.9 else ""
        try:
            expected = format(theirs(n, s), spec)
        except (ValueError, ArithmeticError):
            continue
        yield (n, s, spec), legacy.to_format(n, s, spec), expected


def test_format_matches():
    results = list(comparisons(0, 8000))
    assert len(results) > 7000
    assert [row for row in results if row[1] != row[2]] == []


@pytest.mark.parametrize("tag", [None, "", "length", 3])
@pytest.mark.parametrize("s", [0.0, 0.1, 1e-20, math.nan, math.inf])
def test_str_and_repr_match(s, tag):
    x = theirs(-1 / 3, s, tag)
    assert legacy.to_str(-1 / 3, s) == str(x)
    assert legacy.to_repr(-1 / 3, s, tag, True) == repr(x)
    assert legacy.to_repr((2 * x).n, (2 * x).s, tag, False) == repr(2 * x)


@pytest.mark.parametrize("width", [*range(30, 60, 3), 75])
@pytest.mark.parametrize("shape", [(), (1,), (4,), (9,), (3, 4), (2, 2, 3), (1001,)])
def test_arrays_match(shape, width):
    rng = np.random.default_rng(width)
    n = np.asarray(rng.normal(size=shape).round(2))
    s = np.asarray(rng.uniform(0.1, 1, size=shape).round(2))
    x = unumpy.uarray(n, s)
    with np.printoptions(linewidth=width):
        assert legacy.array_to_str(n, s) == str(x)
        assert legacy.array_to_repr(n, s) == repr(x)


@pytest.mark.parametrize("shape", [(0,), (2, 0)])
def test_empty_arrays_match(shape):
    n = np.empty(shape)
    assert legacy.array_to_str(n, n) == str(n.astype(object))
    assert legacy.array_to_repr(n, n) == repr(n.astype(object))


@pytest.mark.parametrize("spec", ["d", "n", "=12", ".0u", ".f", "99999999", "Sf"])
def test_bad_specification(spec):
    with pytest.raises(ValueError, match=r"specification|significant"):
        legacy.to_format(1.0, 0.1, spec)


def test_smallest_float():
    assert legacy.to_str(0.0, 5e-324) == str(theirs(0.0, 5e-324))
