"""`uq.format` and the print options."""

import asyncio
import math
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import uqty as uq
from uqty.notation import parse_pair
from uqty.notation.settings import NOTATIONS

X = uq.ufloat(2.357, 0.025)
OPTIONS = st.fixed_dictionaries(
    {
        "notation": st.sampled_from(list(NOTATIONS)),
        "digits": st.sampled_from([1, 2, 3, 4, 6, "pdg"]),
        "exponent": st.sampled_from(["auto", "fixed", "scientific", "engineering"]),
        "decimal": st.sampled_from(".,"),
        "group": st.booleans(),
    }
)
SIZES = st.floats(1e-4, 1e5) | st.floats(1e-300, 1e300)


@pytest.mark.parametrize(
    ("n", "s", "options", "text"),
    [
        (2.357, 0.025, {"unit": "m"}, "(2.357 ± 0.025) m"),
        (2.357, 0.025, {"unit": "°"}, "(2.357 ± 0.025)°"),
        (2.357, 0.025, {"notation": "ascii"}, "2.357 +/- 0.025"),
        (2.357, 0.025, {"notation": "latex", "decimal": ","}, r"2{,}357 \pm 0{,}025"),
        (2.357, 0.025, {"notation": "siunitx", "unit": "m"}, r"\qty{2.357(25)}{m}"),
        (2.357, 0.025, {"notation": "percent"}, "2.357 ± 1.1%"),
        (0.14, 3.0, {"notation": "percent"}, "0.14 ± 2100%"),
        (0.0, 0.025, {"notation": "percent"}, "0.000 ± 0.025"),
        (9.10938188e-31, 7.2e-38, {"notation": "ppm"}, "9.10938188e-31 ± 0.079 ppm"),
        (12345.6789, 0.0012, {"group": True}, "12 345.678 9 ± 0.001 2"),
        (0.827, 0.119, {"digits": "pdg"}, "0.83 ± 0.12"),
        (0.827, 0.367, {"digits": "pdg"}, "0.8 ± 0.4"),
        (0.827, 0.355, {"digits": "pdg"}, "0.8 ± 0.4"),
        (0.827, 0.095, {"digits": "pdg"}, "0.83 ± 0.10"),
        (45600, 1300, {"exponent": "engineering", "notation": "concise"}, "45.6(13)e+03"),
        (2.71828, 0.04, {"notation": "value", "digits": 1}, "2.72"),
        (
            1,
            0.1,
            {"notation": "latex", "unit": "$%µ²"},
            r"\left(1.00 \pm 0.10\right)\,\mathrm{\$\%{\mu}{}^{2}}",
        ),
        (1, 0.1, {"legacy": "uncertainties", "unit": "m"}, "(1.00+/-0.10) m"),
    ],
)
def test_text(n, s, options, text):
    assert uq.format(uq.ufloat(n, s), **options) == text


def test_lists_and_plain_numbers():
    assert uq.format([X, 3], notation="concise", unit="m") == "[2.357(25), 3.0(0)] m"
    assert uq.format(3.5) == "3.5 ± 0"


@settings(max_examples=400)
@given(SIZES, st.sampled_from([1, -1, 0]), SIZES | st.just(0.0), OPTIONS)
def test_parse_reads_what_is_written(size, sign, s, options):
    with uq.printoptions(**options):
        value, error = parse_pair(str(uq.ufloat(sign * size, s)))
    assert abs(value - sign * size) <= 0.6 * s
    tolerance = {1: 0.4, "pdg": 0.2}.get(options["digits"]) or 10.0 ** (1 - options["digits"])
    assert error == pytest.approx(0 if options["notation"] == "value" else s, rel=tolerance, abs=0)


@given(st.sampled_from([math.nan, math.inf, -math.inf]), SIZES | st.just(math.nan), OPTIONS)
def test_values_that_are_not_finite_read_back(n, s, options):
    with uq.printoptions(**options):
        assert repr(parse_pair(str(uq.ufloat(n, s)))[0]) == repr(n)


def test_siunitx_exponent_applies_to_both_numbers():
    assert parse_pair(r"\num{1.5 \pm 0.2e3}") == (1500, 200)


@pytest.mark.parametrize(
    "options",
    [{"digits": 0}, {"digits": 1.5}, {"digits": True}, {"notation": "tex"}, {"group": "no"}],
)
def test_a_bad_option_is_named_and_changes_nothing(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        uq.set_printoptions(decimal=",", **options)
    assert str(X) == "2.357 ± 0.025"


def test_an_unknown_option_is_named():
    with pytest.raises(TypeError, match="'precision'"):
        uq.format(X, precision=3)


def test_only_set_printoptions_reaches_other_threads():
    with ThreadPoolExecutor(1) as pool:
        pool.submit(int).result()
        with uq.printoptions(notation="concise"):
            assert pool.submit(str, X).result() == "2.357 ± 0.025"
        uq.set_printoptions(notation="concise")
        try:
            assert pool.submit(str, X).result() == "2.357(25)"
        finally:
            uq.set_printoptions(notation="plusminus")


def test_a_block_is_local_to_its_task():
    async def write(notation):
        with uq.printoptions(notation=notation):
            await asyncio.sleep(0)
            return str(X)

    async def both():
        return await asyncio.gather(write("concise"), write("value"))

    assert asyncio.run(both()) == ["2.357(25)", "2.357"]


def test_notebooks_show_the_rounded_form():
    shown = []
    X._repr_pretty_(SimpleNamespace(text=shown.append), False)
    assert shown == ["2.357 ± 0.025"]
    assert X._repr_latex_() == r"$2.357 \pm 0.025$"


@settings(max_examples=300)
@given(SIZES, SIZES, OPTIONS, st.sampled_from(["S", "P", "L", "p", "%", "%S", "SL", "eP", "+30"]))
def test_specifications_read_back_under_any_options(n, s, options, spec):
    with uq.printoptions(**options):
        value, _ = parse_pair(format(uq.ufloat(n, s), spec))
    assert abs(value - n) <= 0.6 * s
