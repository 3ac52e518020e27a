"""Chains of everyday steps, done on an uncertain array and on its dense Jacobian side by side."""

from typing import Any, NamedTuple

import numpy as np

import uqty as uq


class Twin(NamedTuple):
    """An uncertain array, and what plain numpy knows of it."""

    value: Any
    nominal: np.ndarray
    #: How the array moves with each independent variate of unit variance, along the first axis.
    moves: np.ndarray

    def linear(self, step):
        """After a step that is linear over the reals."""
        return Twin(step(self.value), step(self.nominal), np.array([*map(step, self.moves)]))

    def curved(self, function, slope):
        """After an element-wise function with that derivative."""
        return Twin(function(self.value), function(self.nominal), slope(self.nominal) * self.moves)

    def plus(self, other):
        """The sum with another that has the same variates."""
        return Twin(*(ours + theirs for ours, theirs in zip(self, other, strict=True)))

    def times(self, other):
        """The product with another that has the same variates."""
        moves = self.moves * other.nominal + self.nominal * other.moves
        return Twin(self.value * other.value, self.nominal * other.nominal, moves)

    @property
    def std(self):
        return np.hypot.reduce(self.moves, axis=0)


def independent(nominal, std):
    std = np.broadcast_to(std, nominal.shape)
    return Twin(uq.uarray(nominal, std), nominal, np.diag(std.ravel()).reshape(-1, *nominal.shape))


def _equal(x, rng):
    return independent(x, 0.1)


def _unequal(x, rng):
    return independent(x, rng.uniform(0.01, 0.2, x.shape))


def _partly_exact(x, rng):
    std = rng.uniform(0.01, 0.2, x.size) * (rng.random(x.size) < 0.6)
    std[x.size // 4 : x.size // 2] = 0.0
    return independent(x, std.reshape(x.shape))


def _falling(x, rng):
    return independent(x, np.logspace(0, -12, x.size).reshape(x.shape))


def _scattered(x, rng):
    return independent(x, 10 ** rng.uniform(-12, 0, x.shape))


def _one_group(x, rng):
    lags = np.subtract.outer(np.arange(x.size), np.arange(x.size))
    root = np.where(lags >= 0, 0.5 ** np.abs(lags), 0.0) * rng.uniform(0.01, 0.2, (x.size, 1))
    value = uq.correlated_values(x.ravel(), root @ root.T).reshape(x.shape)
    return Twin(value, x, root.T.reshape(-1, *x.shape))


def _small_groups(x, rng):
    roots = rng.normal(0, 0.1, (x.size // 3, 3, 3))
    value = uq.correlated_values(x.reshape(-1, 3), roots @ roots.swapaxes(1, 2)).reshape(x.shape)
    moves = np.einsum("gh,gij->gjhi", np.eye(len(roots)), roots)
    return Twin(value, x, moves.reshape(-1, *x.shape))


def _calibrated(x, rng):
    """Two arrays of inputs, and a gain that all elements share."""
    a, b = _unequal(x, rng), _unequal(0 * x, rng)
    value = a.value * uq.ufloat(1.0, 0.03) + b.value[::-1]
    return Twin(value, x, np.concatenate([a.moves, b.moves[:, ::-1], 0.03 * x[None]]))


#: Each makes a `Twin` from nominal values, whose number is a multiple of three.
INPUTS = {
    "equal": _equal,
    "unequal": _unequal,
    "partly exact": _partly_exact,
    "falling by 12 orders": _falling,
    "scattered over 12 orders": _scattered,
    "one correlated group": _one_group,
    "small correlated groups": _small_groups,
    "calibrated": _calibrated,
}


def smooth(x, rng):
    kernel = rng.uniform(0.1, 1, rng.choice([2, 3, 5, 9]))
    mode = rng.choice(["same", "valid", "full"])
    return x.linear(lambda a: np.convolve(a, kernel / kernel.sum(), mode))


def gradient(x, rng):
    return x.linear(np.gradient)


def rebin(x, rng):
    if x.nominal.size < 60:
        return x
    return x.linear(lambda a: a[: a.size // 2 * 2].reshape(-1, 2).mean(axis=1))


def running_sum(x, rng):
    return x.linear(lambda a: np.cumsum(a) / 8)


def low_pass(x, rng):
    size = x.nominal.size
    gain = 1 / (1 + (np.fft.rfftfreq(size) / rng.uniform(0.1, 0.3)) ** 4)
    return x.linear(lambda a: np.fft.irfft(np.fft.rfft(a) * gain, size))


def saturate(x, rng):
    return x.curved(lambda a: np.tanh(a / 4), lambda a: 0.25 / np.cosh(a / 4) ** 2)


def window(x, rng):
    weights = np.hanning(x.nominal.size)
    return x.linear(lambda a: a * weights)


def mask(x, rng):
    keep = rng.random(x.nominal.size) < 0.85
    return x.linear((lambda a: a[keep]) if rng.integers(2) else lambda a: np.where(keep, a, 0.0))


def resample(x, rng):
    old = np.arange(x.nominal.size)
    new = np.sort(rng.uniform(0, old[-1], old.size))
    return x.linear(lambda a: np.interp(new, old, a))


def centre(x, rng):
    return x.linear(lambda a: a - a.mean())


def with_neighbour(x, rng):
    shift = rng.integers(1, 4)
    return x.plus(x.times(saturate(x.linear(lambda a: np.roll(a, shift)), rng)))


LOCAL = [smooth, smooth, gradient, rebin, saturate, window, mask, resample, with_neighbour]
STEPS = [*LOCAL, running_sum, low_pass, centre]


def chain(x, rng, steps=STEPS, length=6):
    """The twin after so many of those steps, drawn at random."""
    for k in rng.integers(len(steps), size=length):
        x = steps[k](x, rng)
    return x


def assert_std(y, floor=1e-14):
    """The floor is for elements that cancel, of which the dense Jacobian has only rounding too."""
    np.testing.assert_allclose(y.value.s, y.std, rtol=1e-6, atol=floor * np.nanmax(y.std))


def assert_covariance(a, b):
    scale = (a.std + 1e-8 * a.std.max()) * (b.std + 1e-8 * b.std.max())
    error = uq.covariance(a.value, b.value) - (a.moves * b.moves).sum(axis=0)
    assert np.abs(error / scale).max() < 1e-6
