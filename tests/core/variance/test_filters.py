"""The basis for filters, against the Jacobians of the same programs on floats."""

import pickle
from functools import cache

import numpy as np
import pytest
from scipy import signal
from support import stored

import uqty as uq
from uqty.core.bases.filters.basis import with_lengths
from uqty.core.bases.filters.steps import filtered
from uqty.core.dependence import expansion
from uqty.core.numerics import convolution, matrices
from uqty.core.values.array.uarray import wrapped
from uqty.core.values.array.value import Value
from uqty.core.variance import power_sums


def rolled(values, kernel, axes, period):
    """Each tap's products."""
    padded = np.zeros(with_lengths(values.shape, axes, period))
    padded[tuple(map(slice, values.shape))] = values
    for tap in np.argwhere(kernel):
        yield kernel[tuple(tap)] * np.roll(padded, tuple(tap), axes)


def smooth(x, kernel, axes=(0,), period=None):
    """A linear convolution, or a circular one with a period."""
    period = period or tuple(x.shape[a] + k - 1 for a, k in zip(axes, kernel.shape, strict=True))
    if not isinstance(x, uq.UArray):
        lanes = tuple(set(range(x.ndim)) - set(axes))
        taps = np.expand_dims(kernel.transpose(np.argsort(axes)), lanes)
        linear = signal.convolve(x, taps, method="direct")
        result = np.zeros(with_lengths(x.shape, axes, period))
        places = (np.arange(n) % p for n, p in zip(linear.shape, result.shape, strict=True))
        np.add.at(result, np.ix_(*places), linear)
        return result
    nominal = convolution.circular(x.n, kernel, axes, period)
    return wrapped(Value(nominal, filtered(x._now().terms, x.shape, axes, kernel, period)))


def bell(taps, reach=4.0):
    kernel = np.exp(-0.5 * np.linspace(-reach, reach, taps) ** 2)
    return kernel / kernel.sum()


def same(x, kernel):
    return smooth(x, kernel)[kernel.size // 2 :][: len(x)]


def around(x, kernel):
    return smooth(x, kernel, period=(len(x),))


def padded(x, mode):
    return smooth(np.pad(x, 7, mode), K)[14:-14]


def blur(x, period=None):
    return smooth(x.reshape(10, 12), SQUARE, (0, 1), period)


N = 120
RANDOM = np.random.default_rng(0)
K, WIDE, FULL = bell(15), RANDOM.normal(size=22), RANDOM.normal(size=N)
SQUARE, CUBE = RANDOM.normal(size=(4, 5)), RANDOM.normal(size=(2, 4, 3))
T = np.linspace(1, 2, N)
PROGRAMS = {
    "linear": lambda x: smooth(x, WIDE),
    "few taps": lambda x: x - same(x, np.array([0.5, 0.0, -2.0])),
    "circular": lambda x: around(x, FULL) - x,
    "odd circle": lambda x: np.diff(around(x[1:], WIDE)),
    "roomy": lambda x: smooth(x, K, period=(150,)) + smooth(x, WIDE, period=(150,)),
    "residual": lambda x: x - same(x, K),
    "weighted": lambda x: T * same(x * T, K) - x[::-1],
    "two kernels": lambda x: same(x, K) - same(x, WIDE),
    "circle and line": lambda x: around(x, WIDE) - same(x, K),
    "two circles": lambda x: around(x, WIDE)[:-5] - around(x[5:], K),
    "almost twins": lambda x: same(x, K) - same(x, K * (1 + 1e-4 * T[:15])),
    "almost nothing": lambda x: x - around(x, np.r_[1.0, 1e-5 * WIDE]),
    "almost nothing inside": lambda x: x - same(x, np.r_[1e-5 * K, 1.0, -1e-5 * K]),
    "fifth difference": lambda x: np.diff(same(x, bell(61, 4.0)), 5),
    "gradient": lambda x: np.gradient(same(x, K)),
    "of differences": lambda x: smooth(np.diff(x), K),
    "shifted": lambda x: smooth(x[3:], K) - 2 * smooth(T[3:] * x[:-3], K),
    "reversed": lambda x: smooth(x, K) + smooth(x[::-1], K) + smooth(x, K)[::-1],
    "centred": lambda x: same(x - x.mean(), K),
    "less its mean": lambda x: same(x, K) - same(x, K).mean(),
    "less one element": lambda x: same(x, WIDE) - same(x, K)[30],
    "sum of residuals": lambda x: (x - same(x, K)).sum(keepdims=True),
    "reflect": lambda x: x - padded(x, "reflect"),
    "edge": lambda x: np.diff(padded(x, "edge")),
    "wrap": lambda x: padded(x, "wrap") - padded(x, "symmetric"),
    "zeros": lambda x: padded(x, "constant") - x,
    "pieces": lambda x: np.concatenate([same(x, K)[:50], around(x, FULL)[50:]]) - x,
    "binned": lambda x: np.diff(smooth(x.reshape(-1, 5).sum(axis=1), K)),
    "twice": lambda x: same(T * same(x, K), WIDE) - x,
    "image": lambda x: blur(x)[2:12, 2:14] - x.reshape(10, 12),
    "image gradient": lambda x: np.diff(np.diff(blur(x), axis=0), axis=1),
    "torus": lambda x: blur(x, (10, 12)) - np.roll(blur(x, (10, 12)), 1, 1),
    "reflected image": lambda x: np.diff(
        smooth(np.pad(x.reshape(10, 12), 2, "reflect"), SQUARE, (1, 0))
    ),
    "lanes": lambda x: np.diff(np.diff(smooth(x.reshape(4, 30), K, (1,)), axis=0), axis=1),
    "sums of lanes": lambda x: smooth(x.reshape(30, 4), WIDE).sum(axis=0),
    "centred lanes": lambda x: same((t := x.reshape(30, 4)) - t.mean(axis=0), K),
    "lanes less their means": lambda x: (y := same(x.reshape(30, 4), K)) - y.mean(axis=0),
    "lanes less other means": lambda x: same(t := x.reshape(30, 4), K) - t.mean(axis=0)[::-1],
    "lanes less means across": lambda x: same(t := x.reshape(10, 12), K) - t.mean(axis=1)[:, None],
    "bins": lambda x: around(x, K).reshape(-1, 6).mean(axis=1),
    "sums of columns": lambda x: blur(x).sum(axis=0),
    "crossed": lambda x: (
        smooth(x.reshape(10, 12), K[:5], (0,), (10,))
        - smooth(x.reshape(10, 12), K[:4], (1,), (12,))
    ),
    "bank": lambda x: same(x[:, None] * T[:3] ** T[:, None], K) - x[:, None],
    "across a bank": lambda x: np.diff(same(x[:, None] * T[::50] ** T[:, None], K)),
    "broadcast": lambda x: smooth(np.broadcast_to(x, (3, N)), SQUARE, (0, 1)),
    "volume": lambda x: np.diff(smooth(x.reshape(4, 5, 6), CUBE, (2, 0, 1), (7, 4, 7))),
}
SPREADS = {
    "unequal": RANDOM.uniform(0.5, 2, N),
    "wide": 10 ** np.linspace(-6, 6, N),
    "gaps": np.where((T > 1.3) & (T < 1.7), 0.0, T),
    "tiny": 1e-200 * T,
    "huge": 1e200 * T,
}


@cache
def jacobian(program):
    return np.transpose([program(unit).ravel() for unit in np.eye(N)])


@pytest.fixture
def eager(monkeypatch):
    """Use the forms that are meant for long arrays."""
    monkeypatch.setattr("uqty.core.bases.filters.merging._MIN_WORK", 0)
    monkeypatch.setattr("uqty.core.bases.filters.basis.SHORT_LANE", 1)
    monkeypatch.setattr(power_sums, "MIN_WORK", 0)


@pytest.mark.parametrize("name", PROGRAMS)
def test_programs(name, eager):
    program = PROGRAMS[name]
    matrix = jacobian(program)
    for label, std in SPREADS.items():
        expected = np.hypot.reduce(matrix * std, axis=1)
        floor = 1e-14 * std.max() if "sum" in name else 0.0
        found = program(uq.uarray(T, std)).s.ravel()
        np.testing.assert_allclose(found, expected, rtol=2e-6, atol=floor, err_msg=label)

    std = SPREADS["unequal"]
    parts = matrix * std
    y = program(uq.measure.normal(T, std, dof=5))
    np.testing.assert_allclose(uq.covariance_matrix(y.ravel()), parts @ parts.T, atol=1e-9)
    np.testing.assert_allclose(uq.max_error(y).ravel(), 3 * np.abs(parts).sum(axis=1), rtol=1e-6)
    dof = 5 * np.sum(parts**2, axis=1)[parts.any(axis=1)] ** 2
    dof /= np.sum(parts**4, axis=1)[parts.any(axis=1)]
    np.testing.assert_allclose(y.dof.ravel()[parts.any(axis=1)], dof, rtol=1e-6)

    stack = np.broadcast_to([[1.0, 0.6], [0.6, 2.0]], (N // 2, 2, 2))
    paired = program(uq.correlated_values(T.reshape(-1, 2), stack).ravel())
    variance = np.einsum("ij,ij->i", matrix @ np.kron(np.eye(N // 2), stack[0]), matrix)
    np.testing.assert_allclose(paired.s.ravel(), np.sqrt(variance), rtol=2e-6)


@pytest.mark.parametrize("period", [(40, 300), (46, 320), (43, 301)])
def test_blocks_of_a_blurred_image(period):
    kernel, std = np.outer(bell(7), bell(21) * T[:21]), np.linspace(1, 2, 12000).reshape(40, 300)
    y = smooth(uq.uarray(std, std), kernel, (0, 1), period)[:40, :300]
    found = y.reshape(8, 5, 30, 10).sum(axis=(1, 3)).s
    for i, j in (0, 0), (3, 17), (7, 29):
        block = np.zeros(period)
        block[5 * i : 5 * i + 5, 10 * j : 10 * j + 10] = 1.0
        slopes = np.flip(smooth(np.flip(block), kernel, (0, 1), period))[:40, :300]
        assert found[i, j] == pytest.approx(np.linalg.norm(slopes * std), rel=1e-9)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("name", ["linear", "residual", "two kernels", "reflect", "image", "lanes"])
def test_an_unknown_uncertainty_reaches_only_its_taps(name, bad, eager):
    matrix, std = jacobian(PROGRAMS[name]), T.copy()
    std[[3, 70]] = bad
    expected = np.sqrt(np.sum(np.where(matrix == 0, 0.0, std) ** 2 * matrix**2, axis=1))
    np.testing.assert_allclose(PROGRAMS[name](uq.uarray(T, std)).s.ravel(), expected, rtol=1e-8)


def test_functions_before_and_after():
    def program(x):
        y = same(np.exp(x), K)
        return np.log(y / y.sum()) * x

    steps = 1e-6 * np.eye(N)
    matrix = np.transpose([(program(T + h) - program(T - h)) / 2e-6 for h in steps])
    covariance = 0.5 ** np.abs(np.subtract.outer(np.arange(N), np.arange(N)))
    for x, c in (
        (uq.uarray(T, 1.0), np.eye(N)),
        (np.stack(uq.correlated_values(T, covariance)), covariance),
    ):
        np.testing.assert_allclose(program(x).s ** 2, np.diag(matrix @ c @ matrix.T), rtol=1e-6)


@pytest.mark.parametrize(
    ("shape", "taps", "period"),
    [((700,), (301,), (1000,)), ((401,), (401,), (401,)), ((30, 31), (20, 21), (30, 35))],
)
@pytest.mark.parametrize("orders", [0, 12, 150])
def test_every_element_of_a_convolution_keeps_its_digits(shape, taps, period, orders):
    random = np.random.default_rng(1)
    values, kernel = (
        random.normal(size=own) * 10 ** np.linspace(0, -span, np.prod(own)).reshape(own)
        for own, span in ((shape, orders), (taps, orders / 2))
    )
    values[5 : shape[0] // 2] = 0.0
    operation = (values, kernel, tuple(range(len(shape))), period)
    products = np.array(list(rolled(*operation)))
    lengths = np.hypot.reduce(products)
    np.testing.assert_allclose(convolution.norms(*operation), lengths, rtol=1e-8)
    assert np.all(np.abs(convolution.circular(*operation) - products.sum(0)) <= 1e-8 * lengths)


@pytest.mark.parametrize(
    "program",
    [
        lambda x, k: x - same(x, k),
        lambda x, k: np.diff(same(x, k), 2),
        lambda x, k: np.gradient(np.exp(around(x, k))),
        lambda x, k: same(x - x.mean(), k) / same(x, k[50:-50]).sum(),
        lambda x, k: same(x, k) - same(x, k[50:-50]) - same(x, k)[0],
        lambda x, k: x - smooth(np.pad(x, 200, "reflect"), k)[400:-400],
    ],
)
def test_long_signals_are_not_written_out(program, monkeypatch):
    counts, chunks = [], expansion.chunks
    monkeypatch.setattr(expansion, "chunks", lambda *a: counts.append(a[1]) or chunks(*a))
    y = program(uq.uarray(np.ones(20_000), np.linspace(1, 2, 20_000)), bell(401, 6.0))
    std = y.s
    assert sum(counts) < 2000
    for k in (0, 150, 9000, -1):
        _, row = expansion.jacobian(y[[k]]._now().terms, (1,))
        parts = matrices.dense(row) * np.linspace(1, 2, 20_000)
        assert std[k] == pytest.approx(np.linalg.norm(parts), rel=1e-7)


@pytest.mark.parametrize("name", ["residual", "reflect", "circular", "volume", "lanes", "twice"])
@pytest.mark.parametrize("part", [np.s_[:], np.s_[1:3], 2])
def test_stored_filters_stay_correlated(name, part, tmp_path):
    x = uq.uarray(T, T)
    y, matrix = PROGRAMS[name](x).ravel(), jacobian(PROGRAMS[name])[part]
    uq.save(tmp_path / "y.uq", y=y[part])
    for copy in uq.load(tmp_path / "y.uq")["y"], pickle.loads(pickle.dumps(y[part])):
        np.testing.assert_allclose(copy.s, np.linalg.norm(matrix * T, axis=-1))
        np.testing.assert_allclose((copy - y[part]).s, 0.0, atol=1e-12)
        moved = np.linalg.norm((matrix + np.eye(N)[4]) * T, axis=-1)
        np.testing.assert_allclose((copy + x[4]).s, moved)


def test_a_short_slice_is_stored_alone():
    y = same(uq.uarray(np.ones(50_000), 0.1), K)
    assert len(pickle.dumps(y[100:120])) < 20_000


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"period": [N - 1]}, "does not fit"),
        ({"period": [N, N]}, "period"),
        ({"period": [10**12]}, "memory limit"),
        ({"axes": [1]}, "out of range"),
        ({"axes": [], "period": []}, "bad axes"),
        ({"kernel": 1.0}, "kernel"),
    ],
)
def test_damaged_filters_are_refused(fields, message, tmp_path):
    path = tmp_path / "y.uq"
    uq.save(path, y=smooth(uq.uarray(T, T), K))
    manifest, arrays = stored.unpacked(path)
    next(basis for basis in manifest["bases"] if basis["kind"] == "filter").update(fields)
    stored.pack(path, manifest, arrays)
    with pytest.raises(ValueError, match=message):
        uq.load(path)
