"""Time random chains of four everyday steps on uncertain data, against the same code on floats.

The input has unequal uncertainties and one shared gain. A timing covers making it, the chain, and
reading every uncertainty with `accuracy=0.03`. Each chain is checked at a few elements against
their exact uncertainties.
"""

import argparse
import os
import resource
import time
import tracemalloc

for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "UQTY_THREADS"):
    os.environ.setdefault(variable, "1")

import numpy as np  # noqa: E402

import uqty as uq  # noqa: E402

ACCURACY = 0.03


def _lowpass(x):
    response = 1 / np.sqrt(1 + (np.fft.rfftfreq(len(x)) / 0.05) ** 8)
    return np.fft.irfft(response * np.fft.rfft(x), len(x))


def _brick_wall(x):
    return np.fft.irfft((np.fft.rfftfreq(len(x)) < 0.1) * np.fft.rfft(x), len(x))


def _detrend(x):
    t = np.linspace(-1, 1, len(x))
    return x - np.polyval(np.polyfit(t, x, 1), t)


def _resample(x):
    return np.interp(np.linspace(0, len(x) - 1, len(x) * 4 // 5), np.arange(len(x)), x)


SIGNAL = {
    "tanh": lambda x: np.tanh(x / 3),
    "square": lambda x: x * x,
    "window": lambda x: x * np.hanning(len(x) + 2)[1:-1],
    "mask": lambda x: x[np.arange(len(x)) % 1000 < 900],
    "shift": lambda x: x + 0.5 * np.roll(x, 7),
    "centre": lambda x: x - x.mean(),
    "normalise": lambda x: x / (x * x).sum() ** 0.5,
    "smooth": lambda x: np.convolve(x, np.array([1, 4, 6, 4, 1]) / 16, "same"),
    "long-smooth": lambda x: np.convolve(x, np.hanning(101) / 50, "same"),
    "diff": np.diff,
    "gradient": np.gradient,
    "cumsum": lambda x: np.cumsum(x) / len(x) ** 0.5,
    "low-pass": _lowpass,
    "brick-wall": _brick_wall,
    "spectrum": lambda x: np.abs(np.fft.rfft(x)) / len(x) ** 0.5,
    "thin": lambda x: x[::2],
    "rebin": lambda x: x[: len(x) // 5 * 5].reshape(-1, 5).mean(axis=1),
    "resample": _resample,
    "detrend": _detrend,
}


def _blur(x):
    u, v = np.fft.fftfreq(x.shape[0])[:, None], np.fft.rfftfreq(x.shape[1])
    return np.fft.irfft2(np.exp(-8 * np.pi**2 * (u**2 + v**2)) * np.fft.rfft2(x), x.shape)


def _binned(x):
    rows, columns = x.shape[0] // 2, x.shape[1] // 2
    return x[: 2 * rows, : 2 * columns].reshape(rows, 2, columns, 2).mean(axis=(1, 3))


IMAGE = {
    **{name: SIGNAL[name] for name in ("tanh", "square", "centre", "normalise")},
    "window": lambda x: x * np.outer(*(np.hanning(n + 2)[1:-1] for n in x.shape)),
    "mask": lambda x: np.where(np.indices(x.shape).sum(axis=0) % 50 < 45, x, 1.0),
    "shift": lambda x: x + 0.5 * np.roll(x, (3, 2), (0, 1)),
    "centre-rows": lambda x: x - x.mean(axis=1, keepdims=True),
    "smooth": lambda x: (
        (x[1:-1, 1:-1] + x[2:, 1:-1] + x[:-2, 1:-1] + x[1:-1, 2:] + x[1:-1, :-2]) / 5
    ),
    "diff": lambda x: np.diff(x, axis=0),
    "gradient": lambda x: np.gradient(x, axis=1),
    "cumsum": lambda x: np.cumsum(x, axis=0) / len(x) ** 0.5,
    "blur": _blur,
    "spectrum": lambda x: np.abs(np.fft.rfft2(x)) / x.size**0.5,
    "thin": lambda x: x[::2, ::2],
    "rebin": _binned,
}


def data(shape):
    """Values and their uncertainties."""
    random = np.random.default_rng(0)
    std = random.uniform(0.01, 0.03, shape)
    return 2 + np.sin(np.arange(std.size) / 500).reshape(shape) + 0.3 * random.normal(
        size=shape
    ), std


def run(steps, x):
    for step in steps:
        x = step(x)
    return x


def measured(values, std):
    return uq.uarray(values, std) * uq.ufloat(1, 0.001)


def _seconds(function):
    """The processor time of the best of a few calls, and the result."""
    best, spent = np.inf, 0.0
    for _ in range(5):
        start = time.process_time()
        result = function()
        best = min(best, elapsed := time.process_time() - start)
        if (spent := spent + elapsed) > 0.3:
            break
    return best, result


def measure(steps, values, std, with_memory):
    """The times on floats, of all uncertainties and of their mean's; the worst error; the peak."""

    def whole():
        y = run(steps, measured(values, std))
        return y, uq.std_dev(y, accuracy=ACCURACY)

    plain, _ = _seconds(lambda: run(steps, values * 1.0))
    every, (y, found) = _seconds(whole)
    one, _ = _seconds(lambda: run(steps, measured(values, std)).mean().s)
    places = np.linspace(0.1 * y.size, 0.9 * y.size, 4).astype(int)
    exact = np.array([y.reshape(-1)[k].s for k in places])
    error = np.max(np.abs(found.ravel()[places] - exact) / np.maximum(exact, 1e-300))
    peak = np.nan
    if with_memory:
        tracemalloc.start()
        whole()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return plain, every, one, error, peak


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.chains", description=__doc__)
    add = parser.add_argument
    add("chains", nargs="*", metavar="STEP,STEP,...", help="chains to run in place of random ones")
    add("--images", action="store_true", help="square images in place of signals")
    add("--size", type=int, help="samples, or pixels along a side (default: 100,000 or 512)")
    add("--count", type=int, default=60, help="random chains (default: 60)")
    add("--seed", type=int, default=0)
    add("--memory", action="store_true", help="also trace the peak memory of each chain")
    options = parser.parse_args()
    table = IMAGE if options.images else SIGNAL
    values, std = data((options.size or 512,) * 2 if options.images else options.size or 100_000)
    random = np.random.default_rng(options.seed)
    chains = [chain.split(",") for chain in options.chains]
    chains = chains or [random.choice(list(table), 4).tolist() for _ in range(options.count)]
    print(f"{'Chain':<52}{'Floats':>9}{'All':>9}{'Ratio':>7}{'Mean':>6}{'Error':>8}{'MB':>6}")
    ratios = []
    for names in chains:
        plain, every, one, error, peak = measure(
            [table[n] for n in names], values, std, options.memory
        )
        ratios.append((every / plain, one / plain))
        print(
            f"{','.join(names):<52}{plain * 1e3:>7.1f}ms{every:>8.3f}s{every / plain:>7.0f}"
            f"{one / plain:>6.0f}{error:>8.0e}{peak / 1e6:>6.0f}",
            flush=True,
        )
    for name, column in zip(("all uncertainties", "the mean's"), np.transpose(ratios), strict=True):
        print(
            f"Against floats, {name}: median {np.median(column):.0f}×, slowest {column.max():.0f}×"
        )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"Peak memory of the process: {peak / 1e3:.0f} MB")


if __name__ == "__main__":
    main()
