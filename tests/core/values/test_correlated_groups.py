"""Stacks of covariance matrices, and inputs that share an estimate of scatter."""

import pickle

import numpy as np
import pytest
from scipy import linalg, stats

import uqty as uq
from tests.support import stored
from uqty.core.dependence import inputs
from uqty.core.numerics import matrices
from uqty.core.values.create import new_inputs
from uqty.core.values.scalar.sensitivity import gradient

PAIR = [[0.04, 0.03], [0.03, 0.04]]


def made(count, k=3, **options):
    random = np.random.default_rng(count)
    factors = random.normal(size=(count, k, k))
    covariances = factors @ factors.swapaxes(1, 2)
    values = random.normal(size=(count, k))
    return uq.correlated_values(values, covariances, **options), covariances


def satterthwaite(weights, covariances, dof):
    """For rows of weights on the flattened groups."""
    each = weights.reshape(len(weights), *covariances.shape[:2])
    variances = np.einsum("igk,gkl,igl->ig", each, covariances, each)
    return variances.sum(axis=1) ** 2 / (variances**2 / dof).sum(axis=1)


def sharing(first, std):
    (block,) = gradient(first.sum())[0].blocks
    return new_inputs(np.zeros(2), std, dof=block.dof, joint=True, estimate=block.estimate)


def saved(value, path):
    uq.save(path, value=value)
    return uq.load(path)["value"]


@pytest.mark.parametrize("count", [1, 4, 60])
def test_a_stack_has_a_block_diagonal_covariance(count):
    x, covariances = made(count)
    expected = linalg.block_diag(*covariances)
    assert uq.covariance_matrix(x.ravel()) == pytest.approx(expected)
    weights = np.random.default_rng(0).normal(size=(5, x.size))
    mixed = weights @ x.ravel() + uq.ufloat(0, 2)
    assert uq.covariance_matrix(mixed) == pytest.approx(weights @ expected @ weights.T + 4)


def test_one_matrix_and_one_row_of_tags_serve_all_groups():
    x = uq.correlated_values(np.ones((3, 2)), PAIR, ["x", "y"])
    y = uq.correlated_values_norm(np.full((3, 2, 2), 0.2), [[1, 0.75], [0.75, 1]], dof=5)
    for values in (x, y):
        assert uq.covariance_matrix(values.ravel()) == pytest.approx(np.kron(np.eye(3), PAIR))
    assert [x[2, 0].tag, x[1, 1].tag] == ["x", "y"]
    assert y.sum().dof == pytest.approx(15)


@pytest.mark.parametrize("matrix", [PAIR, np.eye(2)])
def test_a_group_is_one_estimate_whether_correlated_or_not(matrix):
    assert uq.correlated_values([1, 2], matrix, dof=7).sum().dof == 7
    x = uq.correlated_values(np.ones((3, 2)), matrix, dof=[7, 2, np.inf])
    assert x.sum(axis=1).dof.tolist() == [7, 2, np.inf]


@pytest.mark.parametrize(
    "f",
    [
        lambda a: np.cumsum(a[:, 0] - 2 * a[:, 1]) + a[:, 2],
        lambda a: np.cumsum(a.ravel()),
        lambda a: np.cumsum(a[:, 0] - a[:, 1].mean()),
        lambda a: np.fft.rfft(a[:, 0] + a[:, 1]).real,
        lambda a: np.cumsum(a @ np.array([1.0, 2.0, 3.0]))[::-1] + np.cumsum(a[:, 0]),
        lambda a: np.tri(100) @ np.cumsum(np.tri(100).T @ a[:, 0]),
    ],
)
def test_running_sums_and_transforms_of_a_stack(f):
    x, covariances = made(100)
    weights = np.array([f(unit.reshape(100, 3)) for unit in np.eye(300)]).T
    expected = weights @ linalg.block_diag(*covariances) @ weights.T
    assert f(x).s == pytest.approx(np.sqrt(expected.diagonal()))
    assert uq.covariance_matrix(f(x)) == pytest.approx(expected, abs=1e-9 * expected.max())


def test_long_stacks_are_not_written_out():
    count = 100_000
    x, y = uq.correlated_values(np.ones((count, 2)), PAIR, dof=9).T
    steps = np.arange(1, count + 1)
    assert np.allclose(np.cumsum(x - y).s ** 2, 0.02 * steps)
    assert np.allclose((y.mean() + 0 * x + (x - y) / count).dof, 9 * count, rtol=1e-3)
    cancelling = steps * (1e5 * x + y).mean() - steps * 1e5 * x.mean()
    assert np.allclose(cancelling.s, steps * 0.2 / count**0.5)


@pytest.mark.parametrize("count", [5, 400])
def test_degrees_of_freedom_of_a_stack(count):
    dof = np.random.default_rng(1).integers(2, 9, count)
    x, covariances = made(count, dof=dof)
    t = np.linspace(-1, 1, count)

    def residuals(a):
        y = a[:, 0] + 2 * a[:, 1]
        return y - 30 * y.mean() - t * (t * a[:, 2]).sum()

    for f in (residuals, lambda a: a[:, 0] - a.mean(), lambda a: a[:, 1] * t + a[::-1, 2]):
        weights = np.array([f(unit.reshape(count, 3)) for unit in np.eye(x.size)]).T
        assert f(x).dof == pytest.approx(satterthwaite(weights, covariances, dof))


@pytest.mark.parametrize("others", [0, 6])
def test_blocks_that_share_an_estimate_count_once(others, tmp_path):
    a = new_inputs(np.zeros(2), 1.0, dof=13, joint=True)
    b = sharing(a, 2.0)
    rest = sum(new_inputs(np.zeros(2), 1.0, dof=3, joint=True)[0] for _ in range(others))
    expected = (5 + others) ** 2 / (25 / 13 + others / 3)
    for copy in (b, pickle.loads(pickle.dumps(b)), saved(b, tmp_path / "b.uq")):
        assert (a + copy + rest).dof == pytest.approx([expected] * 2)
        assert uq.uarray([a[0] + rest, copy[0]]).sum().dof == pytest.approx(expected)


def half_width(f, *arguments):
    low, high = np.quantile(
        uq.monte_carlo(f, *arguments, draws=200_000, seed=1).samples, [0.025, 0.975]
    )
    return (high - low) / 2


def test_blocks_that_share_an_estimate_are_drawn_with_one_scale():
    a = new_inputs(np.zeros(2), 3.0, dof=3, joint=True)
    width = half_width(lambda p, q: p + q, a[0], sharing(a, 4.0)[0])
    assert width == pytest.approx(5 * stats.t.ppf(0.975, 3), rel=0.02)


def test_each_group_is_drawn_with_a_scale_of_its_own():
    x = uq.correlated_values(np.zeros((40, 2)), PAIR, dof=3)
    width = half_width(lambda p, q: p - q, *x[7])
    assert width == pytest.approx(0.02**0.5 * stats.t.ppf(0.975, 3), rel=0.02)
    sums = np.random.default_rng(2).standard_t(3, (200_000, 4)).sum(axis=1)
    expected = 0.14**0.5 * np.quantile(np.abs(sums), 0.95)
    assert half_width(lambda total: total, x[:4].sum()) == pytest.approx(expected, rel=0.02)


def test_draws_of_a_stack_have_its_covariance():
    x, covariances = made(30)
    drawn = uq.monte_carlo(lambda a: a, x[3:5, 1:].ravel(), draws=100_000, seed=1).samples
    expected = linalg.block_diag(*covariances[3:5, 1:, 1:])
    assert np.cov(drawn.T) == pytest.approx(expected, abs=0.02 * expected.max())


def test_stored_slices_carry_their_own_groups_and_stay_correlated(tmp_path):
    x, covariances = made(2000, dof=np.arange(2000) + 1.0)
    assert len(pickle.dumps(x[5:9, 0])) < 3000
    a = pickle.loads(pickle.dumps(x[5:9, 0]))
    b = saved(x[[8, 700, 6, 1], 1], tmp_path / "b.uq")
    whole = saved(x, tmp_path / "x.uq")
    assert not (whole - x).s.any()
    assert uq.covariance(a[3], b[0]) == pytest.approx(covariances[8, 0, 1])
    assert uq.covariance(a[1], whole[6, 2]) == pytest.approx(covariances[6, 0, 2])
    weights = np.zeros((2000, 3))
    weights[5:9, 0] = weights[[8, 700, 6, 1], 1] = 1
    expected = satterthwaite(weights.reshape(1, -1), covariances, np.arange(2000) + 1.0)
    assert saved(a.sum() + b.sum(), tmp_path / "sum.uq").dof == pytest.approx(expected[0])
    assert pickle.loads(pickle.dumps(x[9, 1])) == x[9, 1]


def test_a_file_that_splits_a_group_is_refused(tmp_path):
    path = tmp_path / "x.uq"
    uq.save(path, x=made(100)[0][2:4])
    manifest, arrays = stored.unpacked(path)
    manifest["bases"][0]["shape"] = [75, 4]
    stored.pack(path, manifest, arrays)
    with pytest.raises(ValueError, match="not whole"):
        uq.load(path)


def test_the_budget_of_a_stack():
    x = uq.correlated_values(np.ones((500, 2)), PAIR, ["x", "y"])
    budget = uq.budget(x.sum())
    assert budget.by_tag() == pytest.approx({"x": 20**0.5, "y": 20**0.5})
    (row,) = [row for row in budget.rows if row.kind == "correlation"]
    assert row.contribution == pytest.approx(30**0.5)
    assert uq.max_error(x.sum()) == pytest.approx(1000 * 0.6)


def test_groups_and_their_root():
    x, _ = made(40, 2)
    leaf = gradient(x.sum() + uq.ufloat(0, 1))[0]
    assert inputs.groups(leaf).tolist() == [0, *np.repeat(np.arange(1, 81, 2), 2)]
    root = matrices.dense(inputs.root(leaf))
    assert root @ root.T == pytest.approx(matrices.dense(leaf.correlation))


@pytest.mark.parametrize(
    ("covariance", "options", "message"),
    [
        (np.ones((2, 2, 2)), {}, r"need \(3, 2, 2\) or \(2, 2\)"),
        ([PAIR, [[1, 2], [2, 1]], PAIR], {}, r"\[1, 0, 1\].*beyond"),
        (PAIR, {"dof": [1, 2]}, "one for each group"),
        (PAIR, {"dof": 0}, "positive"),
        (PAIR, {"dof": np.nan}, "positive"),
        (PAIR, {"tags": ["a", "b", "c"]}, "3 tags"),
    ],
)
def test_a_bad_stack(covariance, options, message):
    with pytest.raises(ValueError, match=message):
        uq.correlated_values(np.ones((3, 2)), covariance, **options)
