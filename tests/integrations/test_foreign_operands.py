"""Every public function meets every kind of foreign operand, and loses nothing in silence."""

import datetime
import inspect
import warnings

import numpy as np
import pytest

import uqty as uq

u = pytest.importorskip("astropy.units")
masked = pytest.importorskip("astropy.utils.masked")
nddata = pytest.importorskip("astropy.nddata")
table = pytest.importorskip("astropy.table")
GTC = pytest.importorskip("GTC")
gvar = pytest.importorskip("gvar")
lmfit = pytest.importorskip("lmfit")
pd = pytest.importorskip("pandas")
pint = pytest.importorskip("pint")
uncertainties = pytest.importorskip("uncertainties")
Figure = pytest.importorskip("matplotlib.figure").Figure

X = np.array([1.0, 2.0, 3.0, 5.0])
Y = np.array([2.0, 3.0, 7.0, 9.0])
STD = 0.25
ureg = pint.get_application_registry()


class Unknown(float):
    sdev = STD


def parameter(n):
    made = lmfit.Parameter("a", n)
    made.stderr = STD
    return made


def each(make, container=lambda items: items):
    def made(n):
        return container([made(row) for row in n]) if np.ndim(n) else make(float(n))

    return made


def objects(items):
    return np.fromiter(items, object)


def first_of(n):
    return np.arange(np.size(n)).reshape(np.shape(n)) == 0


PEERS = {
    "uncertainties": lambda n: uncertainties.ufloat(n, STD),
    "gvar": lambda n: gvar.gvar(n, STD),
    "GTC": lambda n: GTC.ureal(n, STD),
    "lmfit": parameter,
}
UNCERTAIN = {name: each(make) for name, make in PEERS.items()} | {
    "object array": each(PEERS["gvar"], objects),
    "Series": each(PEERS["uncertainties"], lambda items: pd.Series(objects(items))),
    "NDData": lambda n: nddata.NDDataArray(
        np.array(n), uncertainty=nddata.VarianceUncertainty(np.full(np.shape(n), STD**2))
    ),
}
KINDS = UNCERTAIN | {
    "unknown": each(Unknown),
    "Quantity": lambda n: n * u.mm,
    "degrees": lambda n: n * u.deg,
    "list of quantities": each(lambda n: n * u.mm),
    "object array of quantities": each(lambda n: n * u.mm, objects),
    "Column": lambda n: table.Column(n, unit="mm") if np.ndim(n) else n * u.mm,
    "pint": lambda n: ureg.Quantity(n, "mm"),
    "masked": lambda n: np.ma.array(n, mask=first_of(n)),
    "Masked": lambda n: masked.Masked(np.array(n), first_of(n)),
    "timedelta": lambda n: np.asarray(np.ceil(n), "i8").astype("m8[ns]")[()],
}


def line(x, a, b):
    return a * x + b


#: Arguments that work, by their names. Each float and array is replaced in turn.
ARGUMENTS = {
    "a": 2.0, "b": 3.0, "value": 2.0, "nominal_value": 2.0, "n": 4.0, "std_dev": 2.0,
    "half_width": 2.0, "expanded": 2.0, "fraction": 2.0, "step": 2.0, "target": 1.0,
    "resolution": 1.0, "bin_width": 2.0, "x": X, "y": Y, "counts": Y, "sample": Y,
    "values": Y, "readings": Y, "nominal_values": Y, "std_devs": X, "degree": 1,
    "covariance": np.diag(X), "correlation": np.eye(4), "pairs": np.c_[Y, X],
    "design": np.c_[X, X**2], "columns": np.array([X, Y]), "model": line, "p0": [1, 1],
    "f": lambda t: t - 2.5, "bracket": np.array([1.0, 4.0]),
    "condition": lambda v: v[0] - v[1], "logpdf": lambda x, a, b: -((x - a) ** 2) - (x - b) ** 2,
}  # fmt: skip
#: These take text, settings or results, and no numbers that could be measurements.
NO_OPERANDS = {
    "check_linearity", "get_printoptions", "load", "parse", "printoptions", "read_table",
    "set_memory_limit", "set_printoptions", "set_threads", "ufloat_fromstr", "plot.fit",
    "convert",
}  # fmt: skip
GAIN = uq.ufloat(1.0, 0.1)


def written(path, values):
    uq.write_table(path, {"v": values})
    return path.read_text(encoding="utf-8")


#: Calls that the names of the arguments do not describe.
SPECIAL = {
    "wrap": lambda a: uq.wrap(lambda g, v: g * v)(GAIN, a),
    "monte_carlo": lambda a: uq.monte_carlo(lambda g, v: g * v, GAIN, a, draws=1000, seed=1),
    "explain": lambda a: uq.explain(lambda g, v: g * v, GAIN, a),
    "save": lambda path, values: uq.save(path, v=values),
    "write_table": written,
    "budget": lambda a: uq.budget(a),
    "plot.budget": lambda a, ax: uq.plot.budget(a, ax=ax),
    "scalar * x": lambda a: GAIN * a,
    "scalar + x": lambda values: GAIN + values,
    "complex * x": lambda a: (GAIN * 1j) * a,
    "array * x": lambda values: uq.uarray(X, 0.1) * values,
    "x - array": lambda values: values - uq.uarray(X, 0.1),
    "np.hypot": lambda values: np.hypot(uq.uarray(X, 0.1), values),
    "np.dot": lambda values: np.dot(uq.uarray(X, 0.1), values),
    "np.concatenate": lambda values: np.concatenate([uq.uarray(X, 0.1), values]),
    "np.multiply.outer": lambda values: np.multiply.outer(uq.uarray(X, 0.1), values),
}


def public_functions():
    found = {"format": uq.format}
    for module in (uq, uq.measure, uq.stats, uq.fit, uq.plot):
        prefix = module.__name__.partition(".")[2]
        for name in module.__all__:
            if inspect.isfunction(function := getattr(module, name)):
                found[f"{prefix}.{name}".lstrip(".")] = function
    return {name: f for name, f in (found | SPECIAL).items() if name not in NO_OPERANDS}


def is_right(name, kind, result, arguments, slot):
    """Whether a result that came without a warning has kept what the operand held."""
    plain = arguments[slot]
    if kind in UNCERTAIN and name in ("nominal_value", "std_dev"):
        return np.allclose(result, plain if name == "nominal_value" else STD)
    if kind in UNCERTAIN and name in ("format", "write_table"):
        return str(result).count("0.25") == np.size(plain)
    if kind in UNCERTAIN and name == "root":  # Only the places of the bracket matter.
        return result == pytest.approx(2.5)
    if kind.lower() == "masked" and name == "wrap":
        return np.isnan(result.n)
    if name == "write_table":
        first_is_empty = "2" not in result and "9" in result
        return first_is_empty or any(unit in result for unit in ("mm", "deg", "milli", "nanosec"))
    if kind == "timedelta" and name == "save":
        return uq.load(arguments["path"])["v"].dtype == "m8[ns]"
    if kind.lower() == "masked" and name.startswith("plot."):  # What is masked is left out.
        if name == "plot.histogram":
            return sum(bar.get_height() for bar in result.patches) == 3
        return np.isnan(result.lines[0].get_xydata().astype(float)).sum() == 1
    return hasattr(result, "units") if kind == "pint" else np.any(getattr(result, "mask", False))


def outcome(function, arguments):
    """The result, or None after a warning or a refusal."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", uq.UncertaintyWarning)
        warnings.simplefilter("error", pint.UnitStrippedWarning)
        try:
            return (function(**arguments),)
        except (TypeError, ValueError, uq.UncertaintyWarning, pint.UnitStrippedWarning):
            return None


@pytest.mark.parametrize("name", public_functions())
def test_nothing_is_lost_in_silence(name, tmp_path):
    function = public_functions()[name]
    known = ARGUMENTS | {"path": tmp_path / "file.csv"}
    parameters = inspect.signature(function).parameters
    required = {key for key, p in parameters.items() if p.default is p.empty and p.kind < 2}
    if "ax" in parameters:
        known["ax"] = Figure().subplots()
    assert required <= known.keys(), "give the new function's arguments in ARGUMENTS"
    arguments = {key: known[key] for key in parameters if key in known}
    slots = [key for key, x in arguments.items() if isinstance(x, (float, np.ndarray))]
    assert slots, "a function without operands belongs in NO_OPERANDS"
    # Where plain numbers do not work, uncertain ones must, or each call would be refused.
    if outcome(function, arguments) is None:
        for key in {"a", "b", "x", "y", "values"} & set(slots):
            arguments[key] = uq.uarray(known[key], 1.0) * 1
        assert outcome(function, arguments) is not None
    lost = []
    for slot in slots:
        for kind, make in KINDS.items():
            if "ax" in arguments:
                for artist in [*known["ax"].lines, *known["ax"].patches]:
                    artist.remove()
            result = outcome(function, arguments | {slot: make(known[slot])})
            if result and not is_right(name, kind, result[0], known, slot):
                lost.append((slot, kind))
    assert not lost


@pytest.mark.parametrize("make", PEERS.values(), ids=PEERS)
def test_peers_are_read_but_not_calculated_with(make):
    peer = make(2.0)
    assert (uq.nominal_value(peer), uq.std_dev(peer)) == (2.0, STD)
    assert uq.std_dev([[peer, GAIN], [3, peer]]).tolist() == [[STD, 0.1], [0, STD]]
    calls = [uq.ufloat, lambda x: GAIN * x, lambda x: uq.uarray([x]), uq.covariance_matrix]
    for call in calls:
        with pytest.raises(TypeError, match=r"uq\.convert"):
            call(peer)
    with pytest.raises(TypeError, match="list"):
        uq.std_dev({"slope": peer})


def test_parameters_of_a_fit():
    fit = lmfit.Model(line).fit(Y, x=X, a=1, b=0)
    expected = np.sqrt(np.diag(np.polyfit(X, Y, 1, cov=True)[1]))
    assert uq.std_dev(fit.params) == pytest.approx(expected, rel=1e-5)
    assert uq.std_dev(list(fit.uvars.values())) == pytest.approx(expected, rel=1e-5)
    start = lmfit.Parameter("a", 2.0)
    assert np.isnan(uq.std_dev(start))
    assert (GAIN * start).s == 0.2


def test_unknown_objects_have_no_zero_to_report():
    class Reading:
        def __init__(self):
            self.sigma = 0.3

    for x in (Reading(), [Reading()], Unknown(2.0)):
        with pytest.raises(TypeError, match="seems to have an uncertainty"):
            uq.std_dev(x)
    assert uq.std_dev(datetime.date(2020, 1, 1)) == uq.std_dev("text") == 0


def test_measurement_of_pint():
    assert uq.std_dev(ureg.Measurement(2.0, 0.3, "m")) == ureg.Quantity(0.3, "m")
    assert uq.nominal_value(ureg.Measurement(2.0, 0.3, "m")) == ureg.Quantity(2.0, "m")


@pytest.mark.parametrize(
    ("call", "nominal", "std"),
    [
        (lambda: uq.uarray([1.0, 2.0] * u.m, [5.0, 5.0] * u.mm), [1, 2], 0.005),
        (lambda: uq.uarray([1 * u.m, 2 * u.cm], table.Column([5, 5], unit="mm")), [1, 0.02], 0.005),
        (lambda: uq.uarray(pd.Series([1.0, 2.0] * u.m), 5 * u.mm), [1, 2], 0.005),
        (lambda: uq.ufloat(30 * u.deg, 6 * u.arcmin), 30, 0.1),
        (lambda: uq.ufloat(20 * u.deg_C, 500 * u.mK), 20, 0.5),
        (lambda: uq.ufloat(20 * u.ABmag, 30 * u.mmag), 20, 0.03),
        (lambda: uq.ufloat(5 * u.percent, 2 * u.m / u.km), 5, 0.2),
        (lambda: uq.ufloat(5, 2 * u.percent), 5, 0.02),
        (lambda: uq.correlated_values([1] * u.m, [[25]] * u.mm**2), 1, 0.005),
        (lambda: uq.correlated_values_norm([(1 * u.m, 5 * u.mm)], [[1]]), 1, 0.005),
        (lambda: uq.measure.uniform(1 * u.m, 3 * u.mm), 1, 0.003 / 3**0.5),
        (lambda: uq.measure.relative(80 * u.m, 5 * u.percent), 80, 4),
        (lambda: uq.measure.readings([1, 1] * u.m, 1 * u.mm), 1, 0.001 / 12**0.5),
        (lambda: uq.stats.compare(1 * u.m, 5 * u.mm).difference, 0.995, 0),
        (lambda: uq.integrate(lambda t: GAIN, 1 * u.m, 300 * u.cm), 2, 0.2),
    ],
)
def test_operands_are_converted_to_the_first_unit(call, nominal, std):
    with pytest.warns(uq.UncertaintyWarning, match="is dropped") as caught:
        result = call()
    assert len(caught) == 1
    assert np.allclose(uq.nominal_value(result), nominal)
    assert np.allclose(uq.std_dev(result), std)


def test_units_that_do_not_fit_are_refused():
    with pytest.warns(uq.UncertaintyWarning), u.set_enabled_equivalencies(u.spectral()):  # noqa: SIM117
        with pytest.raises(TypeError, match="'GHz' cannot be converted to 'nm'"):
            uq.ufloat(500 * u.nm, 1 * u.GHz)


def test_a_table_keeps_the_unit(tmp_path):
    path = tmp_path / "file.csv"
    uq.write_table(path, {"a": X * u.m, "b": [1 * u.m, 5 * u.mm] * 2}, units={"a": "cm"})
    read = uq.read_table(path)
    assert dict(read.units) == {"a": "cm", "b": "m"}
    assert np.allclose(uq.nominal_value([read["a"], read["b"]]), [100 * X, [1, 0.005] * 2])
