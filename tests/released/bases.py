"""What bases.uq and bases.pickle hold: values on every kind of basis, in each of its forms."""

import math

import numpy as np
from scipy import linalg

import uqty as uq

MATRIX = np.array([[0.04, 0.03], [0.03, 0.09]])
#: Twelve pairs, each with its own covariance and degrees of freedom.
STACK = np.array([[[1.0, r], [r, 2.0]] for r in np.linspace(-0.9, 1.2, 12)]) / 100
STACK_DOF = np.arange(3.0, 15.0)
PAIRS = np.arange(24.0).reshape(12, 2)
#: A convolution of a shorter signal would be written out as a matrix.
SIGNAL, SIGNAL_STD = np.sin(np.arange(132.0)), np.linspace(0.05, 0.4, 132)
IMAGE = np.cos(np.arange(64.0)).reshape(8, 8)
CUBE = np.sqrt(np.arange(30.0)).reshape(2, 5, 3)
READINGS = np.array([[1.0, 2.0, 4.0, 5.0], [2.0, 5.0, 7.0, 12.0]])
COUNTS = np.array([4.0, 0.0, 9.0])
KERNEL, STENCIL = np.array([0.5, 0.3, -0.2]), np.array([[1, 2, 0], [3, 8, 1], [0, -1, 2]]) / 16
X, Y = np.arange(5.0), np.array([1.1, 2.8, 5.0, 7.2, 8.9])


def inputs():
    """New measurements, whose values and covariances `declared` gives."""
    measure = uq.measure
    return {
        "a": uq.ufloat(2.0, 0.1, "a"),
        "count": measure.counts(4, tag=("detector", 1)),
        "short": uq.uarray([1.0, 2.0, 3.0], [0.1, 0.2, 0.3], "short"),
        "signal": uq.uarray(SIGNAL, SIGNAL_STD, "signal"),
        "image": uq.uarray(IMAGE, 0.2),
        "cube": uq.uarray(CUBE, 0.3),
        "pair": uq.correlated_values([1.0, 2.0], MATRIX, ["p", "q"], dof=6),
        "stack": uq.correlated_values(PAIRS, STACK, ["re", "im"], dof=STACK_DOF),
        "alike": uq.correlated_values(PAIRS[:3], MATRIX, "alike"),
        "some_pairs": uq.correlated_values(PAIRS, STACK, dof=STACK_DOF)[[2, 9], 0],
        "some": uq.uarray(SIGNAL, SIGNAL_STD, list(range(132)))[[70, 3, 41]],
        "patch": uq.uarray(IMAGE, 0.2, "patch")[3:5, 6:8],
        "counts": measure.counts(COUNTS, "counts"),
        "relative": measure.relative([-80.0, 20.0], 0.01, dof=[4, 8]),
        "means": measure.readings(READINGS, axis=1),
        "coarse": measure.readings(READINGS, resolution=5.0, axis=1),
        "joint": measure.joint_readings(READINGS, tag="joint"),
    }


def declared():
    """For each of `inputs`, its values and their covariance matrix."""
    errors = READINGS.var(axis=1, ddof=1) / 4
    found = {
        "a": (2.0, [0.01]),
        "count": (4.0, [4.0]),
        "short": ([1.0, 2.0, 3.0], [0.01, 0.04, 0.09]),
        "signal": (SIGNAL, SIGNAL_STD**2),
        "image": (IMAGE, [0.04] * IMAGE.size),
        "cube": (CUBE, [0.09] * CUBE.size),
        "pair": ([1.0, 2.0], MATRIX),
        "stack": (PAIRS, linalg.block_diag(*STACK)),
        "alike": (PAIRS[:3], linalg.block_diag(*[MATRIX] * 3)),
        "some_pairs": (PAIRS[[2, 9], 0], STACK[[2, 9], 0, 0]),
        "some": (SIGNAL[[70, 3, 41]], SIGNAL_STD[[70, 3, 41]] ** 2),
        "patch": (IMAGE[3:5, 6:8], [0.04] * 4),
        "counts": (COUNTS, COUNTS),
        "relative": ([-80.0, 20.0], [0.64, 0.04]),
        "means": (READINGS.mean(axis=1), errors),
        "coarse": (READINGS.mean(axis=1), np.maximum(errors, 25 / 12)),
        "joint": (READINGS.mean(axis=1), np.cov(READINGS) / 4),
    }
    return {
        name: (np.array(values), np.diag(spread) if np.ndim(spread) == 1 else spread)
        for name, (values, spread) in found.items()
    }


def blurred(image):
    """A convolution over two axes, padded with zeros."""
    period = tuple(n + 2 for n in image.shape)
    spectrum = np.fft.fft2(image, period) * np.fft.fft2(STENCIL, period)
    return 1.0 * np.fft.ifft2(spectrum).real[1:-1, 1:-1]


def results(v):
    """Linear functions of the inputs `v`, which work on plain numbers too."""
    fft, a, short, signal, cube = np.fft, v["a"], v["short"], v["signal"], v["cube"]
    image, stack = v["image"], v["stack"]
    head, corner, ramp = signal[:12], image[:4, :6], np.linspace(1.0, 2.0, 12)
    waves = stack[:, 0] + 1j * stack[:, 1]
    smooth = np.convolve(signal, KERNEL, "same")
    response = 1 / (1 + np.add.outer(fft.fftfreq(4) ** 2, fft.fftfreq(6) ** 2) * 9)
    firsts = np.stack([np.ravel(value)[0] for value in v.values()])
    framed = blurred(image)
    framed[0] = np.convolve(image[0], KERNEL, "same")
    written = 1.0 * head
    written[3], written[5:7] = a, short[:2]
    return {
        "short": 2 * short - short[::-1] + a,
        "short_sum": short.sum() + v["count"],
        "long_sum": sum(k * signal[k] for k in range(30)),
        "scalars": np.stack([a, v["count"], a - v["count"]]),
        "pool": np.concatenate([[a, v["count"]], v["pair"], v["counts"], v["alike"][1]]),
        "elements": np.stack([signal[7], stack[4, 1], v["joint"][0], a, v["some"][1]]),
        "firsts": firsts,
        "mixed": np.cos(np.outer(ramp[:3], np.arange(firsts.size))) @ firsts,
        "many_blocks": np.stack([firsts.sum(), firsts[::2].sum(), firsts[1::2].sum()]),
        "broadcast": short[:, None] + ramp[:4] * a,
        "gathered": signal[[5, 5, 70, 1]] * ramp[:4],
        "written": written,
        "sums": cube.sum(axis=1),
        "sums_of_two_axes": (cube * CUBE).sum(axis=(0, 2)),
        "sums_gathered": signal[np.arange(12).reshape(2, 6) ** 3 % 101].sum(axis=1),
        "sums_of_sums": (cube - cube.mean(axis=1, keepdims=True)).sum(axis=(0, 2)),
        "sums_of_pairs": stack.sum(axis=0),
        "running": (ramp * signal[:12]).cumsum(),
        "running_across": cube.cumsum(axis=1),
        "running_twice": signal[:40].cumsum().cumsum() / 40,
        "running_thrice": (ramp * signal[:48:4].cumsum()).cumsum()[::-1].cumsum() / 40,
        "running_both_ways": corner.cumsum(axis=0).cumsum(axis=1),
        "running_pairs": stack.ravel().cumsum(),
        "running_start": image.cumsum(axis=1)[5, :3],
        "fft": fft.fft(head),
        "fft_padded": fft.fft(ramp * head, 15, norm="ortho"),
        "ifft": fft.ifft(waves),
        "rfft": fft.rfft(signal[:11]),
        "irfft": fft.irfft(waves[:5]),
        "hfft": fft.hfft(waves[:4]),
        "ihfft": fft.ihfft(head),
        "fft_across": fft.fft(cube, axis=1),
        "fft2": fft.fft2(corner),
        "rfft2": fft.rfft2(corner),
        "irfft2": fft.irfft2(waves.reshape(3, 4)),
        "fftn": fft.fftn(cube),
        "ifftn": fft.ifftn(cube, axes=(2, 0)),
        "fft_of_running": fft.rfft(head.cumsum()),
        "fft_of_filter": fft.rfft(smooth[:16]),
        "one_bin": fft.fft(signal)[3],
        "filter": smooth,
        "filter_weighted": np.convolve(SIGNAL * signal, KERNEL, "valid"),
        "filter_gathered": np.convolve(signal[np.arange(132) * 7 % 132], KERNEL),
        "filter_twice": np.convolve(smooth, KERNEL[::-1], "same"),
        "filter_complex": np.convolve(signal, [1.0, 0.5j]),
        "filter_of_pairs": np.convolve(np.pad(stack.ravel(), 54), KERNEL),
        "filter_of_running": np.convolve(signal.cumsum(), KERNEL),
        "running_of_filter": smooth.cumsum(),
        "detail": signal - smooth,
        "circular": fft.irfft(fft.rfft(signal[:32]) / (1 + np.arange(17.0))),
        "circular_2d": fft.ifft2(fft.fft2(corner) * response).real,
        "circular_across": fft.ifft(fft.fft(corner, axis=0) * response[:, :1], axis=0).real,
        "image_filter": blurred(image),
        "image_filter_with_edge": framed,
        "dense_rows": np.convolve(head, ramp),
        "dense": np.cos(np.outer(ramp[:3], np.arange(132.0))) @ signal,
        "dense_both_sides": ramp.reshape(3, 4) @ corner @ ramp.reshape(6, 2),
        "sparse": np.add.reduceat(signal, np.r_[0:70, 72]),
        "complex_scalar": (1 + 2j) * a + 1j * signal.sum(),
        "complex_array": waves * np.exp(1j * ramp),
    }


def others():
    """Values that are no linear function of `inputs`."""
    measure, line = uq.measure, uq.fit.line(X, Y)
    tiny, huge = (uq.uarray(size * np.arange(1.0, 4.0), size / 100) for size in (1e-200, 1e30))
    run = uq.monte_carlo(np.square, uq.uarray([0.0], 1.0), draws=1000, seed=1)
    return {
        "extreme": {
            "tiny": tiny,
            "huge": huge,
            "magnified": 1 / tiny,
            "shrunk": huge * 1e-160 * 1e-160,
        },
        "scatter": {
            "params": line.params,
            "one": line.invert(6.0, readings=3),
            "several": line.invert([6.0, 8.0], readings=3),
        },
        "shapes": {
            name: getattr(measure, name)([1.0, 1.0], 0.6)
            for name in ("uniform", "triangular", "arcsine")
        },
        "approximate": run.value,
        "odd": uq.uarray([math.nan, math.inf, 1.0, 2.0, 3.0], [1.0, 1.0, 0.0, math.inf, math.nan]),
        "empty": uq.uarray(np.zeros((0, 3)), 0.1),
        "exact": uq.ufloat(3.0, 0.0),
        "constants": {name: getattr(uq.constants, name) for name in ("G", "m_e", "m_p", "c")},
    }


def sample():
    """All that the two files hold."""
    made = inputs()
    return {"inputs": made, "results": results(made), **others()}
