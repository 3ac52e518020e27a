import decimal
import math
import warnings
from math import inf, nan

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from uqty.notation import parse_pair, to_format, to_repr, to_str

VALUES = st.floats(-1e300, 1e300)
ERRORS = st.floats(0, 1e300, exclude_min=True)
STYLES = st.sampled_from(["", "S", "P", "L", "p", "SP", "SL", "Lp"])
FIELDS = st.sampled_from(["", "+", " ", "1", "30", "<30", "^30", "030", "+030", "_"])
TYPES = st.sampled_from(["", *"eEfFgG%"])


@pytest.mark.parametrize(
    ("n", "s", "plain", "concise"),
    [
        (2.357, 0.025, "2.357 ± 0.025", "2.357(25)"),
        (9.10938188e-31, 7.2e-38, "(9.10938188 ± 0.00000072)e-31", "9.10938188(72)e-31"),
        (8.3, 1.2, "8.3 ± 1.2", "8.3(12)"),
        (-123.456, 15, "-123 ± 15", "-123(15)"),
        (45600, 1300, "(4.56 ± 0.13)e+04", "4.56(13)e+04"),
        (0.00012, 0.00001, "0.000120 ± 0.000010", "0.000120(10)"),
        (0.000012, 0.000001, "(1.20 ± 0.10)e-05", "1.20(10)e-05"),
        # Rounding carries into a new digit.
        (1.23456, 0.0996, "1.23 ± 0.10", "1.23(10)"),
        (9.9996, 0.012, "10.000 ± 0.012", "10.000(12)"),
        (9.9996e20, 1.2e18, "(1.0000 ± 0.0012)e+21", "1.0000(12)e+21"),
        (500, 99.7, "(5.0 ± 1.0)e+02", "5.0(10)e+02"),
        # The uncertainty is far above the value, or far below.
        (0.001, 12, "0 ± 12", "0(12)"),
        (-0.001, 12, "0 ± 12", "0(12)"),
        (1, 1e200, "(0.0 ± 1.0)e+200", "0.0(10)e+200"),
        (1, 1e-20, "1.0 ± 1.0e-20", "1.000000000000000000000(10)"),
        (0, 1e-323, "(0.0 ± 9.9)e-324", "0.0(99)e-324"),
        # With no digits of uncertainty to round to, the value keeps all of its own.
        (1.5, 0, "1.5 ± 0", "1.5(0)"),
        (1 / 3, 0, "0.3333333333333333 ± 0", "0.3333333333333333(0)"),
        (1.5e-20, 0, "(1.5 ± 0)e-20", "1.5(0)e-20"),
        (-0.0, 0, "0.0 ± 0", "0.0(0)"),
        (1.25, nan, "1.25 ± nan", "1.25(nan)"),
        (1e20, inf, "(1 ± inf)e+20", "1(inf)e+20"),
        (nan, 0.1, "nan ± 0.10", "nan(0.10)"),
        (-inf, 0, "-inf ± 0", "-inf(0)"),
        (nan, nan, "nan ± nan", "nan(nan)"),
    ],
)
def test_default_forms(n, s, plain, concise):
    assert to_str(n, s) == to_format(n, s, "") == plain
    assert to_format(n, s, "S") == concise


@pytest.mark.parametrize(
    ("n", "s", "spec", "text"),
    [
        (6.257369, 0.003, ".1u", "6.257 ± 0.003"),
        (7.231737, 0.003, ".1u", "7.232 ± 0.003"),
        (2.357, 0.025, ".3uS", "2.3570(250)"),
        (2.357, 0.025, "e", "(2.357 ± 0.025)e+00"),
        (2.357, 0.025, "ES", "2.357(25)E+00"),
        (12345.678, 567, "f", "12350 ± 570"),
        (12345.678, 567, "fS", "12350(570)"),
        (12345.678, 5.67, ",f", "12,345.7 ± 5.7"),
        (12345.678, 5.67, "_S", "12_345.7(57)"),
        (12345.678, 5.67, ",L", r"12\,345.7 \pm 5.7"),
        (1.5, 0, ".2f", "1.50 ± 0"),
        (1.5, 0, ".6g", "1.5 ± 0"),
        (100, 0, ".6g", "100 ± 0"),
        (1.5, 1e-9, ".2fS", "1.50(0.00)"),
        (0.8, 0.05, "%", "(80.0 ± 5.0)%"),
        (0.8, 0.05, ".1u%S", "80(5)%"),
        (0.8, 0.05, ".0%L", r"\left(80 \pm 5\right) \%"),
        (2.357, 0.025, "p", "(2.357 ± 0.025)"),
        (2.357, 0.025, "Sp", "2.357(25)"),
        (2.357e-10, 2.5e-12, "P", "(2.357 ± 0.025)×10⁻¹⁰"),
        (2.357e-10, 2.5e-12, "SL", r"2.357(25) \times 10^{-10}"),
        (1, 1e-30, "P", "1.0×10⁰ ± 1.0×10⁻³⁰"),
        (nan, inf, "F", "NAN ± INF"),
        (nan, inf, "EL", r"\mathrm{nan} \pm \infty"),
        (2.357, 0.025, "+", "+2.357 ± 0.025"),
        (2.357, 0.025, "7", "  2.357 ±   0.025"),
        (2.357, 0.025, "*^13S", "**2.357(25)**"),
        (-2.357, 0.025, "012S", "-002.357(25)"),
        (-2.357, 0.025, "=8", "-  2.357 ±    0.025"),
        (1, nan, "05", "001.0 ±   nan"),
        (2.357e9, 0, "1", "2357000000.0 ± 0"),
        (2.357e9, 2.5e7, "1", "2.357e+09 ± 0.025e+09"),
    ],
)
def test_format_specifications(n, s, spec, text):
    assert to_format(n, s, spec) == text


@pytest.mark.parametrize(
    "spec",
    [
        *[".2u", ".1ue", ".3uG", ".2uL", ".2ueP", ".2up", ".2f", ".0f", ".3e", ".4g", ".4", ".1%"],
        *["+012.2f", " .2f", "*^20.2u", "<12.2ueL", "12.3fp", "12.1%", ",.2f"],
    ],
)
def test_format_language_agrees_with_uncertainties(spec):
    peer = pytest.importorskip("uncertainties")
    for n, s in [(2.3571, 0.0252), (-123.456, 1.53), (12345.678, 5.67), (9.1094e-31, 7.2e-34)]:
        with warnings.catch_warnings(action="ignore"):
            expected = format(peer.ufloat(n, s), spec)
        assert to_format(n, s, spec) == expected.replace("±", "+/-").replace("+/-", " ± ")


@pytest.mark.parametrize(
    ("spec", "reason"),
    [
        *[(spec, "expected") for spec in ["d", "s", "n", "Sf", ".f", ".2fu", "2.2.2", "S "]],
        (".0u", "at least one digit"),
        (".1001f", "precision can be at most 1000"),
        pytest.param("9" * 5000, "width can be at most 1000", id="huge width"),
        (",S", "decimal mark"),
    ],
)
def test_bad_specifications_are_refused(spec, reason):
    with pytest.raises(ValueError, match=reason):
        to_format(1.0, 0.1, spec)


def test_repr():
    assert to_repr(2.357, 0.025) == "UFloat(2.357, 0.025)"
    assert to_repr(np.float64(2), np.float32(0.5), "a") == "UFloat(2.0, 0.5, tag='a')"
    assert to_repr(1.0, 0.0, "") == "UFloat(1.0, 0.0, tag='')"


def test_the_callers_decimal_context_is_ignored():
    hostile = decimal.Context(2, decimal.ROUND_UP, -3, 3, traps=list(decimal.getcontext().traps))
    with decimal.localcontext(hostile):
        assert to_str(9.10938188e-31, 7.2e-38) == "(9.10938188 ± 0.00000072)e-31"
        assert parse_pair("-9.10938188(72)e-31") == (-9.10938188e-31, 7.2e-38)


@given(st.floats(allow_nan=False), st.floats(min_value=0), st.none() | st.text())
def test_repr_is_lossless(n, s, tag):
    assert parse_pair(to_repr(n, s, tag)) == (n, s)


@given(VALUES, ERRORS, FIELDS, st.integers(1, 6), TYPES, STYLES)
def test_text_reads_back_within_its_rounding(n, s, field, digits, kind, style):
    value, error = parse_pair(to_format(n, s, f"{field}.{digits}u{kind}{style}"))
    assert error == float(f"{s:.{digits - 1}e}")
    assert abs(value - n) <= 0.5001 * error * 10.0 ** (1 - digits) + math.ulp(n)


@given(VALUES, FIELDS, TYPES, STYLES)
def test_exact_values_lose_no_digit(n, field, kind, style):
    assert parse_pair(to_format(n, 0.0, field + kind + style)) == (n, 0.0)


@given(VALUES, ERRORS, FIELDS, TYPES, STYLES)
def test_every_notation_shows_the_same_digits(n, s, field, kind, style):
    assert parse_pair(to_format(n, s, field + kind + style)) == parse_pair(to_str(n, s))


@given(st.floats(0, 1e30).map(abs), ERRORS, st.integers(0, 25))
def test_fixed_precision_rounds_as_floats_do(n, s, places):
    assert to_format(n, s, f".{places}f") == f"{n:.{places}f} ± {s:.{places}f}"


@pytest.mark.parametrize("precision", ["", ".0", ".3", ".1u"])
@pytest.mark.parametrize("form", ["", "S", "eP", "fS", "%L", "GSL"])
def test_extreme_floats_print_and_read_back(precision, form):
    sizes = [0.0, -0.0, 5e-324, 1e-323, 1.0, 1e308, inf, nan]
    for n in [*sizes, -1e308, -inf]:
        for s in sizes:
            for field in ["", "+020"]:
                pair = parse_pair(to_format(n, s, field + precision + form))
                assert np.isnan(pair).tolist() == np.isnan([n, s]).tolist()
                assert np.isinf(pair).tolist() == np.isinf([n, s]).tolist()


@given(st.floats(), st.floats(), FIELDS, st.sampled_from(["", ".0", ".20", ".1u"]), TYPES, STYLES)
def test_printing_never_raises(n, s, field, precision, kind, style):
    text = to_format(n, s, field + precision + kind + style)
    assert ("nan" in text.lower()) == (math.isnan(n) or math.isnan(s))
