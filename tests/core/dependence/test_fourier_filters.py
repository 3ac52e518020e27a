"""Transforms over several axes, and factors between transforms, against dense Jacobians."""

import pickle

import numpy as np
import pytest
from numpy import fft

import uqty as uq


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def response(spectrum):
    return noise(spectrum.shape, 1) + 1j * noise(spectrum.shape, 2)


def shaped(spectrum):
    return response(spectrum) * spectrum


def along_rows(spectrum):
    return response(spectrum[0]) * spectrum


def assigned(spectrum):
    spectrum[abs(fft.fftfreq(len(spectrum))) > 0.2] = 0
    spectrum[0] = spectrum[0].real
    spectrum *= response(spectrum)
    return spectrum


def smooth(x, width=0.1):
    return fft.irfft(np.exp(-((fft.rfftfreq(len(x)) / width) ** 2)) * fft.rfft(x), len(x))


def mirrored(half):
    return np.concatenate([half, np.conj(half[:0:-1])])


def stretched(spectrum, count):
    half = len(spectrum) // 2
    return np.concatenate([spectrum[:half], np.zeros(count), spectrum[half:]])


SIGNALS = {
    "real": lambda x: fft.irfft(shaped(fft.rfft(x)), len(x)),
    "complex": lambda x: fft.ifft(shaped(fft.fft(x + 1j * x[::-1]))),
    "padded": lambda x: fft.irfft(shaped(fft.rfft(x, 2 * len(x), norm="ortho")), norm="forward"),
    "cut": lambda x: fft.ifft(shaped(fft.fft(x, len(x) - 3))),
    "shifted": lambda x: fft.ifft(fft.ifftshift(shaped(fft.fftshift(fft.fft(x))))),
    "left shifted": lambda x: fft.ifft(shaped(fft.fftshift(fft.fft(x)))),
    "reversed": lambda x: fft.ifft(shaped(fft.fft(x)[::-1])),
    "assigned": lambda x: fft.ifft(assigned(fft.fft(x))),
    "where": lambda x: fft.ifft(np.where(noise(x.shape) > 0, fft.fft(x), 0)),
    "divided": lambda x: fft.ifft(fft.fft(x) / response(x)),
    "conjugate": lambda x: fft.ifft(shaped(np.conj(fft.fft(x)))),
    "real part": lambda x: fft.ifft(shaped(fft.fft(x).real)),
    "centred and windowed": lambda x: smooth((x - x.mean()) * np.hanning(len(x))),
    "inverse first": lambda x: fft.fft(shaped(fft.ifft(x))),
    "forward twice": lambda x: fft.fft(shaped(fft.fft(x))),
    "hermitian": lambda x: fft.hfft(shaped(fft.ihfft(x)), len(x)),
    "two in a row": lambda x: smooth(smooth(x), 0.3),
    "residual": lambda x: x - smooth(x),
    "two bands": lambda x: fft.ifft(shaped(fft.fft(x)) + np.roll(fft.fft(x), 2)),
    "mirrored by hand": lambda x: fft.ifft(mirrored(shaped(fft.rfft(x)))),
    "one bin": lambda x: fft.ifft(fft.fft(x) * (np.arange(len(x)) == 2)),
    "shuffled": lambda x: fft.ifft(fft.fft(x)[noise(x.shape).argsort()]),
    "fewer samples": lambda x: fft.irfft(fft.rfft(x), len(x) // 2),
    "more samples": lambda x: fft.irfft(fft.rfft(x), 3 * len(x)),
    "an odd number more": lambda x: fft.irfft(fft.rfft(x), len(x) + 1),
    "zeros in the middle": lambda x: fft.ifft(stretched(fft.fft(x), len(x))),
    "bank": lambda x: fft.irfft(shaped(fft.rfft(x) * np.ones((3, 1)))),
    "spectrum of a filter": lambda x: fft.fft(smooth(x)),
    "spectrum of a residual": lambda x: fft.fft(x - smooth(x)),
    "windowed spectrum of a filter": lambda x: fft.rfft(smooth(x) * np.hanning(len(x)), 64),
}
IMAGES = {
    "forward": fft.fft2,
    "sized": lambda x: fft.rfftn(x, (3, 9), (1, 0), "ortho"),
    "axis by axis": lambda x: fft.fft(fft.rfft(x), axis=0),
    "there and back": lambda x: fft.ifft(fft.fft(x, axis=0), 9),
    "window between": lambda x: fft.fft(along_rows(fft.fft(x, axis=0))),
    "factor between": lambda x: fft.fft(along_rows(fft.fftshift(fft.rfft(x))), axis=0),
    "any factor between": lambda x: fft.fft(shaped(fft.fft(x, axis=0))),
    "real part between": lambda x: fft.fft(fft.fft(x).imag, axis=0),
    "filter": lambda x: fft.ifft2(shaped(fft.fft2(x))),
    "real filter": lambda x: fft.irfft2(shaped(fft.rfft2(x)), x.shape[-2:]),
    "padded": lambda x: fft.irfft2(shaped(fft.rfft2(x, (12, 10)))),
    "shifted": lambda x: fft.ifft2(fft.ifftshift(shaped(fft.fftshift(fft.fft2(x))))),
    "transposed": lambda x: fft.ifft2(shaped(fft.fft2(x).T)),
    "flipped": lambda x: fft.ifft2(shaped(fft.fft2(x)[::-1])),
    "back along one axis": lambda x: fft.ifft(shaped(fft.rfft2(x)), axis=0),
    "back axis by axis": lambda x: fft.irfft(fft.ifft(shaped(fft.rfft2(x)), axis=0)),
    "back along one more": lambda x: fft.ifft2(along_rows(fft.fft(x))),
    "lanes": lambda x: fft.ifft(along_rows(fft.fft(x, axis=0).T)).T,
    "some lanes": lambda x: fft.irfft(along_rows(fft.rfft(x)[[3, 0, 3]])),
    "a gain for each lane": lambda x: fft.ifft(along_rows(fft.fft(x)) * response(x[:, :1])),
    "a factor for each lane": lambda x: fft.ifft(shaped(fft.fft(x))),
    "offset of each column": lambda x: fft.ifft2(shaped(fft.fft2(x - x[0]))),
    "centred lanes": lambda x: fft.rfft((x - x.mean(1, keepdims=True)) * np.hanning(x.shape[1])),
    "centred": lambda x: fft.fft2(x - x.mean()),
    "one row": lambda x: fft.ifft(fft.fft2(x)[1]),
    "smaller": lambda x: fft.ifft2(fft.fftshift(fft.fft2(x))[1:4, 1:4]),
    "three axes": lambda x: fft.ifftn(shaped(fft.fftn(x[:4].reshape(2, 2, -1))), axes=(2, 0)),
}


def spread(kind, shape):
    share = np.random.default_rng(3).random(shape)
    return {"unequal": 0.1 + share, "zero": share * (share > 0.5), "wide": 1e-12**share}[kind]


def check(function, std, rtol=1e-6):
    """A linear function's values, uncertainties and covariances with its first input."""
    x = uq.uarray(noise(std.shape), std)
    units = np.diag(std.ravel()).reshape(-1, *std.shape)
    slopes = np.array([function(unit) for unit in units])
    result = function(x)
    np.testing.assert_allclose(result.n, function(x.n), atol=1e-10)
    floor = 1e-14 * np.abs(slopes).max() * std.size**0.5
    for turn in 1, 1 + 2j:
        own, expected = (result * turn).real, (slopes * turn).real
        np.testing.assert_allclose(own.s, np.linalg.norm(expected, axis=0), rtol, floor)
    expected[1] += std.flat[1]
    found = (own + x.ravel()[1]).s
    np.testing.assert_allclose(found, np.linalg.norm(expected, axis=0), rtol, floor)


@pytest.mark.parametrize("name", SIGNALS)
def test_signals(name):
    for kind, count in ("unequal", 12), ("zero", 15), ("wide", 70):
        check(SIGNALS[name], spread(kind, (count,)))


@pytest.mark.parametrize("name", IMAGES)
def test_images(name):
    for kind, shape in ("unequal", (6, 6)), ("zero", (5, 4)), ("wide", (18, 7)):
        check(IMAGES[name], spread(kind, shape))


TAPS = np.hanning(23)[1:-1]
SPECTRA = {
    "full": lambda x: fft.fft(np.convolve(x, TAPS**4)),
    "same": lambda x: fft.rfft(np.convolve(x, TAPS, "same")),
    "padded": lambda x: fft.rfft(np.convolve(x, TAPS, "valid"), 500),
    "windowed": lambda x: fft.rfft(np.convolve(x, TAPS**4, "same") * np.hanning(len(x))),
    "rough window": lambda x: fft.fft(np.convolve(x, TAPS, "same") * noise(x.shape)),
    "residual": lambda x: fft.fft(x - np.convolve(x, TAPS / 11, "same")),
    "two kernels": lambda x: fft.fft(smooth(x) + 1j * np.convolve(x, TAPS, "same")),
    "cropped": lambda x: fft.fft(smooth(x)[40:-40]),
    "cropped across the seam": lambda x: fft.fft(smooth(x)[3:]),
    "circular and windowed": lambda x: fft.fft(smooth(x) * np.blackman(len(x))),
    "lanes": lambda x: fft.fft(fft.irfft(along_rows(fft.rfft(x.reshape(6, -1))))[1:4]),
    "image": lambda x: fft.fft2(blurred(x.reshape(12, -1))[1:11] * np.hanning(15)),
}


def blurred(image):
    kernel = fft.fft2(noise((3, 5)), (16, 20))
    return fft.ifft2(kernel * fft.fft2(image, (16, 20))).real[:12, 2:17]


@pytest.mark.parametrize("name", SPECTRA)
def test_spectra_of_filtered_signals(name):
    check(SPECTRA[name], spread("unequal", (180,)))
    check(SPECTRA[name], spread("wide", (180,)) * (noise(180) < 1), rtol=1e-5)


def low_pass(x):
    return fft.irfft(fft.rfft(x) * (fft.rfftfreq(len(x)) < 0.1), len(x))


def masked(x):
    spectrum = fft.fftshift(fft.fft2(x.reshape(100, -1)))
    spectrum[:30] = 0
    return fft.ifft2(fft.ifftshift(spectrum))


LONG = {
    "brick wall": low_pass,
    "residual": lambda x: x - low_pass(x),
    "masked image": masked,
    "resampled": lambda x: fft.irfft(fft.rfft(x), len(x) * 2 // 5),
    "spectrum of a residual": lambda x: fft.rfft(x - smooth(x)),
    "spectrum of a convolution": lambda x: fft.rfft(np.convolve(x, np.hanning(101), "same")),
    "deep stop band": lambda x: fft.rfft(smooth(x) * np.hanning(len(x))),
    "centred lanes": lambda x: fft.rfft((y := x.reshape(10, -1)) - y.mean(1, keepdims=True)),
    "axis by axis": lambda x: fft.fft(fft.fft(x.reshape(100, -1)), axis=0),
}


@pytest.mark.parametrize("name", LONG)
def test_long_signals_against_simulation(name):
    std, function = spread("unequal", (20_000,)), LONG[name]
    old = uq.set_memory_limit(2**25)
    try:
        found = function(uq.uarray(np.zeros(std.size), std)).real.s
    finally:
        uq.set_memory_limit(old)
    draws = np.array([function(std * noise(std.size, seed)).real for seed in range(20)])
    above_rounding = found > 1e-13 * found.max()
    pulls = draws[:, above_rounding] / found[above_rounding]
    assert pulls.std() == pytest.approx(1, abs=0.06)
    assert np.abs(pulls).max() < 6
    assert np.abs(draws[:, ~above_rounding]).max(initial=0) < 1e-12 * found.max()


@pytest.mark.parametrize("count", [20_000, 20_011])
def test_there_and_back_cancels(count):
    x = uq.uarray(noise(count), spread("wide", (count,))) * uq.ufloat(1, 0.01)
    for back in fft.irfft(fft.rfft(x), count), fft.ifft(fft.fft(x, 2 * count)).real[:count]:
        assert (x - back).s.max() < 1e-14


def test_an_unknown_uncertainty_stays_in_its_lane():
    std = spread("unequal", (3, 200))
    std[1, 7], std[2] = np.nan, 0.0
    x = uq.uarray(noise(std.shape), std)
    for function in fft.rfft, lambda a: fft.irfft(along_rows(fft.rfft(a))):
        found = function(x).real.s
        np.testing.assert_allclose(found[0], function(x[:1]).real.s[0])
        assert np.isnan(found[1]).all()
        assert not found[2].any()


@pytest.mark.parametrize("name", ["forward", "sized", "real filter", "back along one axis"])
def test_results_survive_storage(name, tmp_path):
    x = uq.uarray(noise((5, 12, 8)), spread("unequal", (5, 12, 8)))
    whole = IMAGES[name](x)
    for result in whole, whole[1]:
        uq.save(tmp_path / "saved.json", result=result)
        for twin in pickle.loads(pickle.dumps(result)), uq.load(tmp_path / "saved.json")["result"]:
            np.testing.assert_allclose(twin.s, result.s, atol=1e-12)
            assert np.abs((twin - result).s).max() < 1e-12


def test_an_axis_named_twice_is_refused():
    with pytest.raises(ValueError, match="only once"):
        fft.fftn(uq.uarray(noise((2, 3)), 0.1), axes=(0, 0))


def test_scipy_does_not_drop_the_uncertainty():
    from scipy import fft as other

    # Older versions of scipy stop earlier, at an attribute that only an ndarray has.
    with pytest.raises((TypeError, AttributeError), match=r"uncertain|flags"):
        other.fft2(uq.uarray(noise((2, 3)), 0.1))


def test_bins_that_the_edges_leave_almost_real():
    count, taps = 20_000, np.hanning(403)
    std = spread("unequal", (count,))
    found = fft.rfft(np.convolve(uq.uarray(np.zeros(count), std), taps, "same")).s
    for k in 1, 5000, 9990, 9997, 9999:
        wave = np.exp(-2j * np.pi * (k * np.arange(count) % count) / count)
        slopes = np.convolve(wave, taps, "same") * std
        expected = np.linalg.norm([slopes.real, slopes.imag], axis=1)
        np.testing.assert_allclose([found[k].real, found[k].imag], expected, rtol=1e-6)


def test_a_long_spectrum_meets_one_of_its_samples():
    size, sample = 100_000, 77
    std = np.linspace(0.1, 0.2, size)
    x = uq.uarray(np.ones(size), std)
    turns = np.arange(size // 2 + 1) * sample / size
    expected = std[sample] ** 2 * np.cos(2 * np.pi * turns)
    found = uq.covariance(np.fft.rfft(x).real, x[sample])
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("odd_one", [0.0, 1e-12, 1e6, np.nan])
def test_a_spectrum_less_one_sample_follows_the_dense_jacobian(odd_one):
    std = np.linspace(0.1, 0.2, 301)
    std[5] = odd_one
    x = uq.uarray(np.ones(301), std)
    spectrum = np.fft.fft(x[6:]).real - x[9] + x[5]
    slopes = np.zeros((295, 301))
    slopes[:, 6:] = np.fft.fft(np.eye(295)).real
    slopes[:, 9] -= 1
    slopes[:, 5] += 1
    np.testing.assert_allclose(spectrum.s, np.linalg.norm(slopes * std, axis=1), rtol=1e-9)
    assert not uq.covariance(np.fft.fft(x[6:]).real, x[5]).any()


@pytest.mark.parametrize("axis", [0, 1])
def test_the_profile_of_a_large_filtered_image(axis):
    shape = (240, 375)
    std = np.random.default_rng(0).uniform(0.1, 0.2, shape)
    gain = np.exp(-50 * (fft.fftfreq(shape[0])[:, None] ** 2 + 2 * fft.rfftfreq(shape[1]) ** 2))

    def blurred(image):
        return fft.irfft2(gain * fft.rfft2(image), shape)

    x = uq.uarray(np.ones(shape), std)
    profile = blurred(x).mean(axis)
    # The filter is symmetric, so an element's slopes are the filter of its weights.
    weights = np.zeros(shape)
    weights.swapaxes(0, axis)[:, 7] = 1 / shape[axis]
    slopes = blurred(weights)
    assert profile.s[7] == pytest.approx(np.linalg.norm(slopes * std), rel=1e-9)
    expected = slopes[6, 8] * std[6, 8] ** 2
    assert uq.covariance(profile[7], x[6, 8]) == pytest.approx(expected, rel=1e-9)
