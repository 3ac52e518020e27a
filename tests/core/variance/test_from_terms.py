"""The closed forms against the general path, and against formulas, at sizes that use them."""

import pickle

import numpy as np
import pytest

import uqty as uq
from uqty.core.dependence import expansion, inputs
from uqty.core.dispatch.mechanisms import accumulated, linear_map
from uqty.core.numerics import matrices, memory_limit, parallel


def make(shape, scale=1.0, seed=0):
    rng = np.random.default_rng(seed)
    return uq.uarray(rng.uniform(1, 2, shape), scale * rng.uniform(0.01, 0.02, shape))


def general_covariance(y):
    value = y._now()
    with np.errstate(all="ignore"):
        leaf, derivatives = expansion.jacobian(value.terms, y.shape)
        components = inputs.whitened(leaf, derivatives)
        return matrices.dense(inputs.correlated(leaf, components)) @ matrices.dense(components).T


def low_rank(x):
    rng = np.random.default_rng(1)
    few = linear_map(np.zeros(6), [(x, rng.normal(size=(6, x.size)))])
    return x.ravel() - (rng.normal(size=(x.size, 6)) * few).sum(axis=1)


CALCULATIONS = {
    "centred": lambda x: x - x.mean(),
    "normalised": lambda x: x / x.sum(axis=1, keepdims=True),
    "doubly centred": lambda x: (y := x - x.mean(axis=0)) * x - (y * x).mean(axis=1)[:, None],
    "reversed against sums": lambda x: x[::-1, ::-1] - x.sum(axis=0),
    "running against inputs": lambda x: accumulated(x, 1) - x[::-1],
    "running both ways": lambda x: accumulated(x, 1) + accumulated(x[:, ::-1], 1)[:, ::-1],
    "running on both axes": lambda x: accumulated(x, 0) - accumulated(x, 1),
    "running against its end": lambda x: (y := accumulated(x, 1)) / y[:, -1:],
    "running of a stencil": lambda x: accumulated(x[1:] + 2 * x[:-1], 0),
    "running of repeats": lambda x: accumulated(x.ravel()[np.arange(300) % 7], 0),
    "running twice": lambda x: accumulated(accumulated(x, 0), 1) - x,
    "running against sums": lambda x: accumulated(x, 0) - x.sum(axis=0),
    "outer product": lambda x: (x[:, :, None] * x.T[None]).sum(axis=1),
    "spectrum": lambda x: np.abs(np.fft.fft(x)),
    "complex spectrum": lambda x: np.angle(np.fft.ifft(x * np.exp(1j * x), axis=0)) * x,
    "filtered": lambda x: np.fft.irfft(np.fft.rfft(x)[:, :3], x.shape[1]) - x,
    "low rank": low_rank,
    "rows apart": lambda x: np.stack([row - row.mean() for row in x]) + x,
    "pickled parts": lambda x: pickle.loads(pickle.dumps((x - x.mean(axis=0))[:2])) - x[1:3],
}


@pytest.mark.parametrize("name", CALCULATIONS)
def test_closed_forms_agree_with_the_general_path(name, monkeypatch):
    monkeypatch.setattr(parallel, "BLOCK", 50)
    y = CALCULATIONS[name](make((17, 23)))
    expected = general_covariance(y)
    slack = 1e-12 * expected.max()
    np.testing.assert_allclose(y.s.ravel() ** 2, expected.diagonal(), rtol=1e-9, atol=slack)
    np.testing.assert_allclose(uq.covariance_matrix(y), expected, rtol=1e-9, atol=slack)
    elements = [element.s for element in y.ravel()[::37]]
    np.testing.assert_allclose(elements, y.s.ravel()[::37], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("name", CALCULATIONS)
@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_uncertainties_scale_with_the_inputs(name, scale):
    plain, scaled = CALCULATIONS[name](make((9, 11))), CALCULATIONS[name](make((9, 11), scale))
    np.testing.assert_allclose(scaled.s / scale, plain.s, rtol=1e-8, atol=1e-14)
    first, second = plain.ravel()[:-1], plain.ravel()[1:]
    real = (first.s > 1e-12) & (second.s > 1e-12)
    found = uq.correlation(scaled.ravel()[:-1], scaled.ravel()[1:])
    np.testing.assert_allclose(found[real], uq.correlation(first, second)[real], atol=1e-8)


@pytest.mark.parametrize("name", CALCULATIONS)
@pytest.mark.parametrize("odd", [np.nan, np.inf])
def test_an_odd_uncertainty_reaches_only_what_depends_on_it(name, odd):
    def run(std):
        stds = make((9, 11)).s.copy()
        stds[4, 5] = std
        return CALCULATIONS[name](uq.uarray(make((9, 11)).n, stds)).s

    without, large, found = run(0.0), run(1e3), run(odd)
    reached = large > without * (1 + 1e-6) + 1e-9
    assert not np.isfinite(found[reached]).any()
    clean = np.isfinite(found)
    np.testing.assert_allclose(found[clean], without[clean], rtol=1e-9, atol=1e-13)
    assert clean.sum() >= 0.9 * (~reached).sum() - 9


def test_one_dominant_input_cancels_without_loss():
    std = np.full(1000, 1e-6)
    std[0] = 1e6
    x = uq.uarray(np.ones(1000), std)
    assert (x.sum() - x).s[0] == pytest.approx(1e-6 * 999**0.5, rel=1e-9)
    running = accumulated(x, 0)
    np.testing.assert_allclose((running[1:] - running[:-1]).s, 1e-6, rtol=1e-9)


def test_a_reduction_done_twice_cancels_at_any_size():
    x = make(200_000)
    assert not (x / x.sum() - x / x.sum()).s.any()


def test_predictions_from_nearly_collinear_parameters():
    count = 100_000
    y, t = uq.uarray(np.zeros(count), 1.0), 1e6 + np.linspace(-1, 1, count)
    weights = (t - t.mean()) / ((t - t.mean()) ** 2).sum()
    line = linear_map(np.zeros(2), [(y, np.array([1 / count - t.mean() * weights, weights]))])
    leverage = 1 / count + (t - t.mean()) * weights
    np.testing.assert_allclose((line[0] + line[1] * t).s, np.sqrt(leverage), rtol=1e-6)


def test_diffusion_matches_the_matrix_power():
    u, step = make(60), np.eye(60)
    expected = u.s.copy()
    for k in range(1, 59):
        step[k, k - 1 : k + 2] = 0.2, 0.6, 0.2
    for _ in range(30):
        u[1:-1] += 0.2 * (u[2:] - 2 * u[1:-1] + u[:-2])
    expected = np.linalg.norm(np.linalg.matrix_power(step, 30) * expected, axis=1)
    np.testing.assert_allclose(u.s, expected, rtol=1e-10)


def test_too_much_dependence_is_refused_with_its_size(monkeypatch):
    monkeypatch.setattr(memory_limit, "_limit", 1 << 20)
    with pytest.raises(MemoryError, match=r"MiB.*set_memory_limit"):
        uq.covariance_matrix(make(2000))
    with pytest.raises(MemoryError, match="set_memory_limit"):
        _ = accumulated(accumulated(make(20_000), 0)[np.arange(20_000) * 7919 % 20_000], 0).s


def test_a_sum_taken_from_an_array_of_one_row():
    y, weights = uq.uarray(np.zeros(6), 1.0), np.arange(6.0)
    total = (y * weights[None]).sum(axis=1)[0]
    np.testing.assert_allclose((y - total).s, np.linalg.norm(np.eye(6) - weights, axis=1))
