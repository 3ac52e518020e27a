import re
from math import inf, nan

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from uqty.notation import parse_pair, to_format
from uqty.notation.parsing import MAX_LENGTH

READABLE = {
    (1.5, 0.02): [
        *["1.50+-0.02", "1.50+/-0.02", "1.50 ± 0.02", "1,50 ± 0,02", " +1.5\t±\t.02\n", "1.50(2)"],
        *["1.50 (2)", "1,50(2)", "1.5(0.02)", "(1.50 ± 0.02)", "1.5 ± 2e-2", "15e-1 ± 2E-2"],
        *["150(2)e-2", "150(2)%", r"$1.50 \pm 0.02$", r"1{,}50\pm0{,}02", "1,500 ± 0,020"],
        *["1,500(20)", "1.5\N{NO-BREAK SPACE}±\N{THIN SPACE}0.02", "UFloat(1.5, 0.02, tag='a')"],
    ],
    (-1.5, 0.02): ["−1.50(2)", "-1.5 +/− 0.02", "(-1.5 ± 0.02)", "-(1.5 ± 0.02)", "- 1.50(2)"],
    (8.3, 1.2): ["8.3(1.2)", "8.3(12)", "8,3(1,2)"],
    (981.0, 16.0): [
        *["(9,81 ± 0,16) × 10^2", "(9.81 ± 0.16)×10²", "(9.81+-0.16)e2", "(9.81±0.16)*10**2"],
        *["9.81(16) x 10^(+2)", r"\left(9.81 \pm 0.16\right) \cdot 10^{2}", "981(16)", "981.(16)"],
        *["9.81×10² ± 0.16×10²", "9.81e2 ± 16", "9.81(16)E+02"],
    ],
    (6.64465620e-27, 3.3e-34): ["6.644 656 20(33) e-27", "6.64465620(33)·10⁻²⁷"],
    (7294.2995365, 3.1e-6): ["7294.299 5365(31)", "7 294.299 536 5(31)"],
    (1234567.0, 1200.0): ["1,234,567 ± 1,200", "1 234 567(1200)", "1_234_567 ± 1'200"],
    (1234.5, 0.5): ["1,234.5 ± 0.5", "1.234,5 ± 0,5", "1 234,5(5)"],
    (80.0, 4.0): ["80 ± 5%", "80+-5 %", "(80 ± 5%)", "80 ± 50000 ppm", "80 ± 3% ± 3.2"],
    (-80.0, 4.0): ["-80 ± 5%"],
    (0.8, 0.05): ["(80 ± 5)%", "80(5) %"],
    (1.0, 0.5): ["1.0(3)(4)", "1.0 ± 0.3 ± 0.4", "1.0 ± 0.3 (stat) ± 0.4 (syst.)"],
    (24.8, 0.0): ["24.80", "24,80", "24.8 ± 0", "24.8(0)", "2480%"],
    (1.0, nan): ["1 ± nan", "1.0(NaN)", "(1 ± NAN)E+00"],
    (-inf, inf): ["-inf ± inf", "-Infinity(inf)", "−∞ ± ∞"],
    (nan, 0.1): ["nan ± 0.1", "nan(0.10)", "nan ± 1.0×10⁻¹"],
}

REFUSED = {
    "asymmetric": ["10 +2 -1", "10+2-1", "10 +2/-1", "10 -1 +2", "10^{+2}_{-1}", "10(+2,-1)"],
    "comma in 1,234 is ambiguous": ["1,234", "1,234 ± 5", "1,234 ± 0.5", "5 ± 1,234"],
    "mixes decimal points": ["1.5 ± 0,2", "1,5(0.2)"],
    "applies to both": ["9.81 ± 0.16 × 10^2", "9.81 ± 0.16 e2"],
    "percent sign on the value": ["80% ± 5%", "80% ± 5"],
    "exponent before": ["1.2e3(4)"],
    "lone number in parentheses": ["(25)"],
    "comma needs digits": ["1,", "1, ± 2"],
    "negative": ["1 ± -0.1", "1+/--0.1"],
    "group in threes": ["1 2", "1.5 2", "1.2.3", "1..2", "12,34,56", "1234,567.8", "1.234.567"],
    "range of floats": [
        *["1e999", "1 ± 1e-999", "1e-999", "1e" + "9" * 30, "1e300 ± 1e300%"],
        "1 ± 1.5e308 ± 1.5e308",
    ],
    "expected a number": ["", " ", "abc", "± 1", "--1", ".", "()", "((1 ± 2))", "٣"],
    "expected an uncertainty": ["1 ±", "1 ± ± 2", "1 ± x"],
    "expected the digits": ["1()", "1(-2)"],
    r"expected '\)'": ["(1 ± 2", "1(2", "1.0(2e3)"],
    "expected the end": ["1 ± 2 m", "1 ± 2)", "1e", "1/2", "1 + 2", "1.0(2) ± 3", "nano", "2³"],
}

PIECES = [
    *["0", "1", "23", "456", "999999", ".", ",", " ", "(", ")", "±", "+", "-", "e", "%", "ppm"],
    *["×10", "^", "²", "nan", "inf", "_", "İ", "ı", "UFloat(", "$"],
]


@pytest.mark.parametrize(
    ("text", "pair"), [(text, pair) for pair, texts in READABLE.items() for text in texts]
)
def test_readable_forms(text, pair):
    assert parse_pair(text) == pytest.approx(pair, rel=1e-15, abs=0, nan_ok=True)


@pytest.mark.parametrize(
    ("text", "reason"), [(text, reason) for reason, texts in REFUSED.items() for text in texts]
)
def test_refusals_give_the_reason(text, reason):
    with pytest.raises(ValueError, match=reason):
        parse_pair(text)


@pytest.mark.parametrize(
    ("text", "pair"),
    [
        ("24.80", (24.8, 0.01)),
        ("-31.", (-31, 1)),
        ("1200", (1200, 1)),
        ("1.2e3", (1200, 100)),
        ("12.5%", (0.125, 0.001)),
        ("0.000", (0, 0.001)),
        ("24.80 ± 0", (24.8, 0)),
        ("24.80(3)", (24.8, 0.03)),
    ],
)
def test_implied_uncertainty_is_one_unit_of_the_last_digit(text, pair):
    assert parse_pair(text, implied=True) == pair


def test_length_limit():
    longest = "1." + "0" * (MAX_LENGTH - 2)
    assert parse_pair(longest) == (1, 0)
    with pytest.raises(ValueError, match="longer than 5000 characters") as refusal:
        parse_pair(longest + "0")
    assert len(str(refusal.value)) < 200


def test_codata_constants_print_back_to_their_own_digits(reference):
    table = (reference / "codata_2006.txt").read_text()
    constants = re.findall(r"  (-?\d[\d. ]*\((\d+)\)(?: e-?\d+)?)", table)
    assert len(constants) > 250
    for text, error in constants:
        printed = to_format(*parse_pair(text), f".{len(error)}ueS")
        ours, theirs = (re.sub(r"e.*|[. ]", "", each).lstrip("-0") for each in (printed, text))
        assert ours == theirs
        assert parse_pair(printed) == parse_pair(text)


@given(st.text() | st.lists(st.sampled_from(PIECES)).map("".join), st.booleans())
@example("ınf", False)
@example("İnf", False)
@example("inf ± 0%", False)
@example("0e99999(1)", True)
def test_any_text_gives_a_value_or_one_line_of_refusal(text, implied):
    try:
        value, error = parse_pair(text, implied)
    except ValueError as refusal:
        assert str(refusal).startswith("cannot read")
        assert len(str(refusal).splitlines()) == 1
    else:
        assert type(value) is type(error) is float
        assert not error < 0
