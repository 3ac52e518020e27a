"""Effective degrees of freedom."""

import math

import numpy as np
import pytest
from pytest import approx

import uqty as uq
from uqty import measure
from uqty.core.values import create


def test_exact_and_plain_inputs_have_infinite_dof():
    x = measure.readings([1, 2, 4])
    assert (x - x).dof == uq.ufloat(1, 0).dof == uq.ufloat(1, 1).dof == math.inf
    assert (uq.uarray([0, 1]) * x).dof.tolist() == [math.inf, 2]


def test_whole_numbers_come_back_exactly():
    dof = np.arange(1, 200)
    assert np.array_equal((measure.normal(dof, 0.37, dof=dof) * 1.1).dof, dof)


@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_welch_satterthwaite_at_any_scale(scale):
    a, b = measure.normal(0, 3 * scale, dof=2), measure.normal(0, 4 * scale, dof=7)
    assert (a + b).dof == approx(5**4 / (3**4 / 2 + 4**4 / 7))


def test_a_group_without_a_correlation_matrix_counts_once():
    x = create.correlated_inputs([1, 2], np.eye(2), dof=3, joint=True)
    assert x.sum().dof == 3


def test_a_complex_array_points_to_its_parts():
    z = 1j * measure.normal([1, 2], 1, dof=3)
    assert z.imag.dof.tolist() == [3, 3]
    with pytest.raises(AttributeError, match=r"real\.dof"):
        _ = z.dof


@pytest.mark.parametrize("count", [2, 12])
def test_groups_pooled_with_other_inputs(count):
    rng = np.random.default_rng(count)
    tables = [rng.normal(size=(2, 3 + k)) for k in range(count)]
    elements = [x for table in tables for x in measure.joint_readings(table)]
    elements += [measure.normal(0, 1, dof=4) for _ in range(9)]
    slopes = rng.normal(size=(2, 3, len(elements)))
    y = slopes @ uq.uarray(elements)
    variances = [
        np.var(slopes[..., 2 * k : 2 * k + 2] @ table, axis=-1, ddof=1) / (3 + k)
        for k, table in enumerate(tables)
    ]
    parts = np.concatenate([np.stack(variances, axis=-1), slopes[..., -9:] ** 2], axis=-1)
    expected = parts.sum(-1) ** 2 / (parts**2 / [*range(2, 2 + count), *[4] * 9]).sum(-1)
    assert y.dof == approx(expected)
    assert y[1, 2].dof == approx(expected[1, 2])


@pytest.mark.parametrize("seed", range(40))
def test_generated_models_agree_with_gtc(seed):
    gtc = pytest.importorskip("GTC")
    rng = np.random.default_rng(seed)
    pairs = []
    for kind in rng.integers(4, size=rng.integers(2, 12)):
        data = rng.normal(3, 0.3, (3, rng.integers(4, 9)))
        if kind == 0:
            pairs.append((measure.readings(data[0]), gtc.type_a.estimate(data[0].tolist())))
        elif kind == 1:
            theirs = gtc.type_a.multi_estimate_real(data.tolist())
            pairs += zip(measure.joint_readings(data), theirs, strict=True)
        else:
            dof = math.inf if kind == 2 else rng.uniform(1, 30)
            ours = measure.uniform(data[0, 0], 0.2, dof=dof)
            pairs.append((ours, gtc.ureal(data[0, 0], gtc.type_b.uniform(0.2), dof)))
    steps = [
        lambda a, b, m: a + b,
        lambda a, b, m: a - 0.5 * b,
        lambda a, b, m: a * b / 3,
        lambda a, b, m: a / (1 + b * b) + m.sin(b),
    ]
    ours, theirs = pairs[0]
    results = []
    for k in rng.integers(len(pairs), size=20):
        step = steps[rng.integers(len(steps))]
        ours, theirs = step(ours, pairs[k][0], np), step(theirs, pairs[k][1], gtc)
        assert (ours.s, ours.dof) == approx((theirs.u, theirs.df), rel=1e-9)
        results.append((ours, theirs.df))
    assert uq.uarray([y for y, _ in results]).dof == approx([df for _, df in results], rel=1e-9)
