"""Estimated uncertainties are as accurate as they say, and are never taken for exact ones."""

import copy
import pickle

import numpy as np
import pytest
from support import chains
from support.programs import routes_taken, thresholds_of

import uqty as uq
from uqty.core.variance import from_terms, work

SIZE = 600


@pytest.fixture(autouse=True)
def _deferred():
    with thresholds_of("deferred"):
        yield


@pytest.fixture
def _little_work(monkeypatch):
    """Enough for a few elements. An estimate to 2% would take a comb for each of so few inputs."""
    monkeypatch.setattr(work, "LIMIT", 2e6)
    monkeypatch.setattr(from_terms, "ACCURACY", 0.1)


def spectrum(x, rng):
    spectrum = x.linear(np.fft.rfft)
    power = spectrum.times(spectrum.linear(np.conj)).linear(np.real)
    return chains.smooth(power, rng)


def drift(x, rng):
    return chains.smooth(chains.low_pass(chains.running_sum(x, rng), rng), rng)


def reaching_everything(last=spectrum, kind="unequal"):
    rng = np.random.default_rng(0)
    x = chains.INPUTS[kind](rng.normal(size=SIZE), rng)
    return last(chains.with_neighbour(chains.smooth(x, rng), rng), rng)


def rms_error(found, y):
    return np.sqrt(np.mean(np.square(found / y.std - 1)))


@pytest.mark.parametrize("last", [spectrum, drift])
@pytest.mark.parametrize("kind", ["equal", "partly exact", "small correlated groups"])
def test_the_rms_error_is_within_the_accuracy(kind, last, monkeypatch):
    """The combs are seeded, so each repetition changes the seeds."""
    y, generator, trials = reaching_everything(last, kind), np.random.default_rng, 20
    for accuracy in 0.3, 0.1:
        errors = []
        with thresholds_of("by inputs"), routes_taken() as taken:
            for k in range(trials):
                monkeypatch.setattr(np.random, "default_rng", lambda s, k=k: generator([s, k]))
                errors.append(rms_error(uq.std_dev(y.value, accuracy=accuracy), y))
        assert taken["estimated"] == len(set(errors)) == trials
        assert accuracy / 10 < np.sqrt(np.mean(np.square(errors))) < accuracy


def test_an_estimate_repeats_and_is_not_remembered():
    y = reaching_everything()
    rough = uq.std_dev(y.value, accuracy=0.3)
    assert rms_error(rough, y) > 0.05
    assert np.array_equal(uq.std_dev(y.value, accuracy=0.3), rough)
    assert rms_error(uq.std_dev(y.value, accuracy=0.05), y) < 0.05
    for same in 1 * y.value, y.value[:], pickle.loads(pickle.dumps(y.value)), y.value:
        np.testing.assert_allclose(same.s, y.std, rtol=1e-6)
    np.testing.assert_allclose(uq.std_dev(y.value, accuracy=0.3), y.std, rtol=1e-6)


@pytest.mark.parametrize("last", [-250, 250])
def test_an_estimate_may_span_the_range_of_floats(last):
    y = reaching_everything()
    y = y.linear(lambda a: a * np.logspace(0, last, a.size))
    assert 1e-3 < rms_error(uq.std_dev(y.value, accuracy=0.2), y) < 0.2


def test_an_estimate_shows_unknown_uncertainties():
    rng, std = np.random.default_rng(0), np.where(np.arange(SIZE) == 400, np.nan, 0.1)
    x = chains.independent(rng.normal(size=SIZE), 0.1)
    x = x._replace(value=uq.uarray(x.nominal, std))
    y = chains.smooth(chains.running_sum(chains.with_neighbour(x, rng), rng), rng)
    with thresholds_of("by inputs"), routes_taken() as taken:
        assert np.array_equal(np.isnan(uq.std_dev(y.value, accuracy=0.2)), y.moves[400] != 0)
    assert taken["estimated"]


def test_an_estimate_of_complex_values():
    z = reaching_everything(lambda x, rng: x.linear(lambda a: np.fft.rfft(a)[1:200]))
    found = uq.std_dev(z.value, accuracy=0.1)
    for part in np.real, np.imag:
        assert 1e-3 < rms_error(part(found), chains.Twin(*map(part, z))) < 0.1


@pytest.mark.usefixtures("_little_work")
class TestBeyondTheLimit:
    def test_each_reading_warns(self):
        y = reaching_everything()
        for _ in range(2):
            with pytest.warns(uq.UncertaintyWarning, match="estimates.*10%.*accuracy="):
                assert 1e-4 < rms_error(y.value.s, y) < from_terms.ACCURACY

    @pytest.mark.parametrize(
        "use",
        [
            uq.std_dev,
            lambda y: (2 * y).s,
            lambda y: y[::-1].s,
            lambda y: y.copy().s,
            lambda y: copy.deepcopy(y).s,
            lambda y: (1j * y).s,
            lambda y: uq.covariance(y, y[::-1]),
            lambda y: uq.correlation(y, y.mean()),
        ],
    )
    def test_what_is_made_from_an_estimate_warns_too(self, use):
        y = reaching_everything().value
        with pytest.warns(uq.UncertaintyWarning, match="estimates"):
            assert y.s.all()
        with pytest.warns(uq.UncertaintyWarning, match="estimates"):
            use(y)

    def test_elements_short_slices_and_sums_stay_exact(self):
        y = reaching_everything()
        with pytest.warns(uq.UncertaintyWarning, match="estimates"):
            assert y.value.s.all()
        for part in lambda a: a[5], lambda a: a[7:12], np.sum, np.mean:
            small = y.linear(part)
            np.testing.assert_allclose(small.value.s, small.std, rtol=1e-6)

    def test_an_accuracy_silences_the_warning(self):
        y = reaching_everything()
        assert rms_error(uq.std_dev(y.value, accuracy=0.1), y) < 0.1

    @pytest.mark.parametrize("accuracy", [1e-3, 1e-7, 1e-300])
    def test_a_fine_accuracy_takes_no_more_than_a_pass_for_each_input(self, accuracy):
        y = reaching_everything()
        assert rms_error(uq.std_dev(y.value, accuracy=accuracy), y) < 1e-12

    def test_a_higher_limit_gives_the_exact_answer_as_the_warning_says(self):
        y = reaching_everything()
        with pytest.warns(uq.UncertaintyWarning, match="set_memory_limit"):
            assert y.value.s.all()
        old = uq.set_memory_limit(2**50)
        try:
            np.testing.assert_allclose(y.value.s, y.std, rtol=1e-6)
        finally:
            uq.set_memory_limit(old)


@pytest.mark.parametrize("a", [uq.uarray([1.0, 2.0], 0.1), uq.ufloat(1.0, 0.1), [1.0], 3.0])
def test_a_bad_accuracy_is_refused(a):
    for accuracy in 0, -0.1, 1, 3, np.nan, np.inf:
        with pytest.raises(ValueError, match="accuracy must lie between 0 and 1"):
            uq.std_dev(a, accuracy=accuracy)
    for accuracy in "3%", True, [0.03], 0.03j, uq.ufloat(0.03, 0.01):
        with pytest.raises(TypeError, match="accuracy must be a plain number"):
            uq.std_dev(a, accuracy=accuracy)
    assert np.array_equal(uq.std_dev(a, accuracy=np.float32(0.03)), uq.std_dev(a))
