"""Budgets against published examples, closed formulas and the full covariance."""

import math
import pickle
from html.parser import HTMLParser

import numpy as np
import pytest

import uqty as uq


def column(budget, name):
    return {row.label: getattr(row, name) for row in budget.rows}


def assert_whole(budget):
    shares = [row.share for row in budget.rows]
    assert math.fsum(shares) == pytest.approx(1, abs=1e-9)
    assert shares == sorted(shares, reverse=True)


def test_density_of_a_cylinder():
    m = uq.measure.readings([13.2, 12.4, 14.0, 12.8, 14.6, 13.5], tag="m")
    h, d = uq.measure.resolution(100.2, 1, tag="h"), uq.measure.resolution(8.5, 0.05, tag="d")
    budget = uq.budget(4e6 * m / (math.pi * d**2 * h))
    assert [row.tag for row in budget.rows] == ["m", "d", "h"]
    assert column(budget, "share") == pytest.approx({"m": 0.968, "h": 0.014, "d": 0.019}, abs=5e-4)
    row = budget.rows[1]
    assert (row.value, row.std_dev) == pytest.approx((8.5, 0.05 / math.sqrt(12)))
    assert row.sensitivity == pytest.approx(-2 * 2359.66 / 8.5, rel=1e-5)
    assert row.contribution == pytest.approx(-row.sensitivity * row.std_dev)


def test_end_gauge_of_the_gum():
    ls = uq.ufloat(50_000_623, 25, "ls")
    d = uq.uarray([215, 0, 0], [5.8, 3.9, 6.7], ["d0", "d1", "d2"]).sum()
    alpha = uq.measure.uniform(11.5e-6, 2e-6, tag="alpha")
    d_alpha = uq.measure.uniform(0, 1e-6, tag="d_alpha")
    theta = uq.ufloat(-0.1, 0.2, "theta") + uq.measure.arcsine(0, 0.5, tag="cycle")
    d_theta = uq.measure.uniform(0, 0.05, tag="d_theta")
    budget = uq.budget(ls + d - ls * (d_alpha * theta + alpha * d_theta))
    expected = {"ls": 25, "d_theta": 16.6, "d2": 6.7, "d0": 5.8, "d1": 3.9, "d_alpha": 2.9}
    assert column(budget, "contribution") == pytest.approx(expected, abs=0.05)
    assert list(budget.by_tag()) == list(expected)
    assert_whole(budget)


def test_impedance_of_the_gum():
    readings = np.array(
        [
            [5.007, 4.994, 5.005, 4.990, 4.999],
            [19.663e-3, 19.639e-3, 19.640e-3, 19.685e-3, 19.678e-3],
            [1.0456, 1.0438, 1.0468, 1.0428, 1.0433],
        ]
    )
    v, i, phi = uq.measure.joint_readings(readings, tags=["V", "I", "phi"])
    r = v / i * np.cos(phi)
    budget = uq.budget(r)
    slopes = r.n * np.array([1 / v.n, -1 / i.n, -math.tan(phi.n)])
    terms = np.outer(slopes, slopes) * np.cov(readings) / 5
    expected = dict(zip(["V", "I", "phi"], terms.diagonal() / terms.sum(), strict=True))
    expected["correlation"] = 1 - terms.trace() / terms.sum()
    assert column(budget, "share") == pytest.approx(expected)
    last = budget.rows[-1]
    assert (last.kind, last.count) == ("correlation", 0)
    assert last.contribution == pytest.approx(-math.sqrt(terms.trace() - terms.sum()))
    assert_whole(budget)
    assert set(column(uq.budget(v / i), "share")) == {"V", "I", "correlation"}
    assert set(column(uq.budget(2 * v), "share")) == {"V"}


def test_a_tag_holds_its_own_covariance_only():
    covariance = [[4, 1, 1], [1, 9, -2], [1, -2, 16]]
    x = uq.correlated_values([1, 2, 3], covariance, ["a", "a", "b"])
    budget = uq.budget(x[0] - 2 * x[1] + x[2] + uq.ufloat(0, 8, "a") + uq.ufloat(0, 1))
    assert budget.by_tag() == pytest.approx({"a": 10, "b": 4, None: 1})
    assert list(column(budget, "tag")) == ["a", "a[1]", "b", "correlation", "a[0]", "input1"]
    assert_whole(budget)


def test_labels_name_elements_and_untagged_inputs():
    t = uq.uarray(np.arange(20.0), 4, "t")
    grid, last = uq.uarray(np.ones((2, 3)), 3), uq.ufloat(1, 2)
    copy = pickle.loads(pickle.dumps(t[15:]))
    budget = uq.budget(last + copy[2] + grid.T[2, 1])
    assert column(budget, "tag") == {"t[17]": "t", "input1[1, 2]": None, "input2": None}
    assert budget.rows[0].value == 17


def test_a_million_inputs_are_summarised_without_loss():
    std = np.ones(10**6)
    std[17] = 500
    x = uq.uarray(np.arange(1e6), std, "t") + uq.ufloat(0, 2e-3, "offset")
    budget = uq.budget(x.sum())
    assert column(budget, "count") == {"offset": 1, "t (999999 more)": 999_999, "t[17]": 1}
    assert budget.by_tag() == pytest.approx({"offset": 2000, "t": math.sqrt(999_999 + 500**2)})
    summary = budget.rows[1]
    assert (summary.tag, summary.kind, summary.std_dev) == ("t", "summary", 1)
    assert math.isnan(summary.value)
    assert len(str(budget).splitlines()) == 7
    assert_whole(budget)


@pytest.mark.parametrize("size", [20, 21, 22, 1000, 1001, 5000])
@pytest.mark.parametrize("kinds", [1, 7, 5000])
def test_any_number_of_inputs_and_tags(size, kinds):
    std = np.random.default_rng(size).lognormal(size=size)
    x = uq.uarray(np.ones(size), std, [k % kinds for k in range(size)])
    budget = uq.budget(x.sum())
    assert sum(row.count for row in budget.rows) == size
    assert len(budget.rows) == size if size <= 1000 else len(budget.rows) <= 31
    assert len(str(budget).splitlines()) <= 35
    expected = {k: math.hypot(*std[k::kinds]) for k in range(min(size, kinds))}
    assert budget.by_tag() == pytest.approx(expected)
    assert_whole(budget)


@pytest.mark.parametrize("correlation", [0, 0.6, -0.3])
def test_the_required_uncertainties_meet_the_target_in_equal_shares(correlation):
    def model(s):
        pairs = [(2, s["a"]), (5, s["b"])]
        a, b = uq.correlated_values_norm(pairs, [[1, correlation], [correlation, 1]], ["a", "b"])
        t = uq.uarray([1, 2, 3], s["t"], "t")
        return a**2 / b + (t**2).sum() + uq.ufloat(0, s["input1"]) + 9 * uq.ufloat(0, s["input2"])

    start = dict.fromkeys(["a", "b", "t", "input1", "input2"], 0.1)
    needed = uq.budget(model(start)).required(0.01)
    assert needed.keys() == start.keys()
    assert model(needed).s == pytest.approx(0.01)
    totals = uq.budget(model(needed)).by_tag()
    assert [totals["b"], totals["t"], totals[None] / 2**0.5] == pytest.approx([totals["a"]] * 3)


@pytest.mark.parametrize("target", [0, -1, math.nan, math.inf, "1", None, uq.ufloat(1, 1)])
def test_a_bad_target_is_refused(target):
    with pytest.raises((TypeError, ValueError), match="the target must be"):
        uq.budget(uq.ufloat(1, 1)).required(target)


def test_an_exact_result_has_no_rows():
    a = uq.ufloat(0, 1, "a")
    for y in (3, np.float32(3), uq.ufloat(3, 0), a - a, a**2, uq.uarray([1, 2], 0).sum()):
        budget = uq.budget(y)
        assert (budget.rows, budget.by_tag(), budget.required(1)) == ((), {}, {})
        assert "No input" in str(budget)
        assert "No input" in budget._repr_html_()


def test_contributions_that_cancel_have_no_shares():
    a, b = uq.correlated_values([1, 2], [[4, 4], [4, 4]], "x")
    budget = uq.budget(a - b)
    assert [row.contribution for row in budget.rows] == pytest.approx([2, 2, -math.sqrt(8)])
    assert all(math.isnan(row.share) for row in budget.rows)
    assert (budget.by_tag(), budget.required(1)) == ({"x": 0}, {"x": math.inf})
    assert "add up to zero" in str(budget)


@pytest.mark.parametrize("bad", [math.nan, math.inf])
@pytest.mark.parametrize("size", [2, 2000])
def test_the_input_that_spoils_the_result_comes_first(bad, size):
    budget = uq.budget(uq.uarray(np.ones(size), 1, "t").sum() + uq.ufloat(1, bad, "bad"))
    assert budget.rows[0].tag == "bad"
    assert budget.by_tag() == pytest.approx({"bad": bad, "t": math.sqrt(size)}, nan_ok=True)
    assert "not finite" in str(budget)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_extreme_scales(scale):
    a, b = uq.correlated_values_norm([(0, 3 * scale), (0, 4 * scale)], [[1, 0.5], [0.5, 1]], "x")
    budget = uq.budget(a + b + uq.uarray(np.zeros(6300), scale / 10, "t").sum())
    assert [row.share for row in budget.rows] == pytest.approx([0.63, 0.16, 0.12, 0.09])
    assert budget.by_tag()["x"] / scale == pytest.approx(math.sqrt(37))
    assert uq.budget(uq.ufloat(1, 1, "a") * scale).required(scale) == pytest.approx({"a": 1})


@pytest.mark.parametrize("tag", [["a"], {"k": 1}, ("a", []), np.arange(2)])
def test_unhashable_tags_group_by_their_repr(tag):
    budget = uq.budget(uq.ufloat(1, 3, tag) + uq.ufloat(1, 4, tag))
    assert budget.rows[0].tag is tag
    assert budget.by_tag() == {repr(tag): 5}


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (uq.uarray([1, 2], 1), r"shape \(2,\)"),
        ([uq.ufloat(1, 1)], r"shape \(1,\)"),
        (1j * uq.ufloat(1, 1), "complex"),
        ("1.0(1)", "expected numbers"),
    ],
)
def test_only_one_real_value_has_a_budget(y, message):
    with pytest.raises(TypeError, match=message):
        uq.budget(y)


def test_text_follows_the_print_options():
    budget = uq.budget(1.5 * uq.ufloat(2.357, 0.04, "a"))
    with uq.printoptions(notation="concise", digits=1, decimal=","):
        assert str(budget).splitlines()[2].split() == ["a", "2,36(4)", "1,5", "0,06", "100,0%"]
    with uq.printoptions(notation="ascii"):
        assert str(budget).isascii()


def test_odd_tags_keep_the_table_aligned():
    tags = ["two\nlines", "x" * 500, "", 0, "温度"]
    lines = str(uq.budget(uq.uarray(np.ones(5), [5, 4, 3, 2, 1], tags).sum())).splitlines()
    assert len(lines) == 9
    assert len({len(line.replace("温度", "wide")) for line in lines}) == 1
    assert len(lines[0]) < 120


def test_html_keeps_tags_as_text():
    tag = '<b title="x">a & b</b></td>'
    elements, texts = [], []
    reader = HTMLParser()
    reader.handle_starttag = lambda name, _: elements.append(name)
    reader.handle_data = texts.append
    reader.feed(uq.budget(uq.ufloat(1, 1, tag))._repr_html_())
    assert tag in texts
    assert set(elements) == {"table", "thead", "tbody", "tfoot", "tr", "th", "td"}
