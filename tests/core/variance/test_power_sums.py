"""The closed forms and the general path, against sums over a finite-difference Jacobian."""

import numpy as np
import pytest

import uqty as uq
from uqty.core.numerics import memory_limit
from uqty.core.variance import power_sums

T = np.linspace(-1, 2, 24)
MODELS = {
    "element-wise": lambda x: x * x,
    "stencil": lambda x: x[2:] - 2 * x[1:-1] + x[:-2],
    "centred": lambda x: x - x.mean(),
    "normalised": lambda x: x / x.sum(),
    "shared sum": lambda x: T * x.sum(),
    "two direct terms": lambda x: x + x[::-1] - x.mean(),
    "column means": lambda x: x.reshape(4, 6) - x.reshape(4, 6).mean(axis=0),
    "both means": lambda x: (m := x.reshape(4, 6)) - m.mean(axis=0) - m.mean(axis=1)[:, None],
    "standardised": lambda x: (x - x.mean()) / np.sqrt((x * x).mean()),
    "line": lambda x: x.mean() + T * (T * x).sum(),
    "residuals": lambda x: x - x.mean() - T * (T * x).mean() - T**2 * (T**2 * x).mean(),
    "running": lambda x: T * np.cumsum(x * x),
    "running lanes": lambda x: np.cumsum(x.reshape(4, 6), axis=0)[::-1],
    "running and direct": lambda x: np.cumsum(x) - 2 * x,
    "cancelling": lambda x: x[:1] + x[1:2] + x - x[:2].sum(),
    "matrix": lambda x: np.cos(np.outer(T, T)) @ x + x,
    "scalar": lambda x: (x * x).sum(),
}


@pytest.mark.parametrize("scale", [1, 1e-120, 1e120])
@pytest.mark.parametrize("min_work", [0, np.inf])
@pytest.mark.parametrize("name", MODELS)
def test_against_the_jacobian(monkeypatch, name, min_work, scale):
    monkeypatch.setattr(power_sums, "MIN_WORK", min_work)
    model, rng = MODELS[name], np.random.default_rng(0)
    n, s, dof = rng.uniform(1, 9, (3, 24))
    dof[::5] = np.inf
    slopes = [(model(n + step) - model(n - step)) / 2e-5 for step in 1e-5 * np.eye(24)]
    parts = np.stack(slopes, axis=-1) * s
    y = model(uq.measure.normal(n, s * scale, dof=dof))
    np.testing.assert_allclose(uq.std_dev_bound(y) / scale, np.abs(parts).sum(-1), rtol=1e-6)
    inverse = (parts**4 / dof).sum(-1) / (parts**2).sum(-1) ** 2
    np.testing.assert_allclose(1 / y.dof, inverse, rtol=1e-6, atol=1e-20)


def test_one_input_that_dominates_the_shared_row_and_cancels(monkeypatch):
    monkeypatch.setattr(power_sums, "MIN_WORK", 0)
    x = uq.measure.normal(np.ones(10), [1e9] + [1] * 9, dof=2)
    assert (x.sum() - x).dof[0] == pytest.approx(18)


@pytest.mark.parametrize("name", ["centred", "standardised"])
def test_nan_reaches_only_the_elements_that_use_it(monkeypatch, name):
    monkeypatch.setattr(power_sums, "MIN_WORK", 0)
    x = uq.uarray(T, [np.nan] + [1] * 23)
    bound = uq.std_dev_bound(np.where(T > 0, MODELS[name](x), x))
    np.testing.assert_array_equal(bound[1:], np.where(T > 0, np.nan, 1)[1:])


def test_the_general_path_in_many_chunks(monkeypatch):
    monkeypatch.setattr(memory_limit, "CHUNK", 64)
    x = uq.measure.normal(np.ones(50), 1, dof=3)
    np.testing.assert_allclose((np.cumsum(x) - x).dof[1:], 3 * np.arange(1, 50))
