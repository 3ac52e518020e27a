"""The public surface: its names, their signatures and their documentation."""

import dataclasses
import importlib
import inspect
import io
import subprocess
import sys
import typing

import pytest

import uqty as uq

SHARED_WITH_MATH = """ceil copysign cos cosh degrees erf erfc exp expm1 fabs floor fmod gamma hypot
    isinf isnan ldexp lgamma log log10 log1p modf pow radians sin sinh sqrt tan tanh trunc asinh"""
NAMES = {
    "uqty": """Budget BudgetRow Explanation MonteCarlo PrintOptions Table UArray UComplex UFloat
        UncertaintyWarning check_linearity convert
        budget correlated_values correlated_values_norm correlation correlation_matrix covariance
        covariance_matrix expanded explain get_printoptions integrate load max_error monte_carlo
        nominal_value parse printoptions read_table root save set_memory_limit set_printoptions
        set_threads std_dev std_dev_bound uarray ufloat ufloat_fromstr wrap write_table""",
    "uqty.measure": """arcsine counts joint_readings normal readings relative resolution triangular
        uniform""",
    "uqty.stats": """Adjustment Comparison Description Histogram WeightedMean adjust compare
        describe histogram outliers readings_needed weighted_mean""",
    "uqty.fit": """CountsFit ExtremeLines FitResult Interval LikelihoodFit LineFit counts curve
        extreme_lines likelihood line linear polynomial proportional""",
    "uqty.constants": """value N_A Avogadro Boltzmann G Planck R Rydberg Stefan_Boltzmann Wien alpha
        atm atmosphere atomic_mass c e eV electron_mass electron_volt
        elementary_charge epsilon_0 fine_structure g gas_constant
        gravitational_constant h hbar k m_e m_n m_p m_u mu_0 neutron_mass
        proton_mass sigma speed_of_light u""",
    "uqty.dask": "uarray",
    "uqty.plot": "band budget ellipse errorbar fit histogram",
    "uqty.pandas": "UFloatArray UFloatDtype",
    "uqty.umath": f"{SHARED_WITH_MATH} acos acosh asin atan atan2 atanh factorial frexp fsum",
    "uqty.unumpy": f"""{SHARED_WITH_MATH} arccos arccosh arcsin arcsinh arctan arctan2 arctanh
        matrix nominal_values std_devs uarray ulinalg umatrix""",
    "uqty.unumpy.ulinalg": "inv pinv",
}
#: Public, but left out of a star import: `format` would hide the builtin.
BESIDE_ALL = {
    "__version__",
    "constants",
    "fit",
    "format",
    "measure",
    "plot",
    "stats",
    "umath",
    "unumpy",
}

SIGNATURES = """
ufloat(nominal_value, std_dev=0.0, tag=None)
UFloat(nominal_value, std_dev=0.0, tag=None)
uarray(nominal_values, std_devs=None, tag=None)
correlated_values(values, covariance, tags=None, dof=None)
correlated_values_norm(pairs, correlation, tags=None, dof=None)
nominal_value(a)
std_dev(a, *, accuracy=None)
covariance(a, b)
correlation(a, b)
covariance_matrix(values)
correlation_matrix(values)
wrap(f, derivatives_args=None, derivatives_kwargs=None)
root(f, bracket, args=())
integrate(f, a, b, args=())
parse(text, tag=None, implied=False)
expanded(y, p=0.95, k=None)
max_error(y)
std_dev_bound(y)
budget(y)
check_linearity()
explain(f, /, *args, **kwargs)
monte_carlo(f, *args, draws=None, seed=None)
save(path, /, **values)
load(path)
measure.readings(values, resolution=None, axis=None, tag=None, *, series=False)
measure.joint_readings(columns, tags=None, tag=None)
measure.resolution(value, step, tag=None, dof=inf)
measure.uniform(value, half_width, tag=None, dof=inf)
measure.triangular(value, half_width, tag=None, dof=inf)
measure.arcsine(value, half_width, tag=None, dof=inf)
measure.normal(value, expanded, k=1, tag=None, dof=inf)
measure.relative(value, fraction, tag=None, dof=inf)
measure.counts(n, tag=None, dof=inf)
stats.weighted_mean(values, scale=False, *, weights=None)
stats.compare(a, b, k=3)
stats.describe(readings)
stats.histogram(readings, bin_width=None)
stats.outliers(readings, k=3)
stats.readings_needed(std_dev, target, resolution=None)
stats.adjust(values, condition, *, weights=None)
fit.line(x, y, *, scale=False, weights=None, fixed=None, priors=None)
fit.proportional(x, y, *, scale=False, weights=None, fixed=None, priors=None)
fit.polynomial(x, y, degree, *, scale=False, weights=None, fixed=None, priors=None)
fit.linear(design, y, *, scale=False, weights=None, fixed=None, priors=None)
fit.curve(model, x, y, p0, *, scale=False, bounds=(-inf, inf), weights=None, fixed=None, priors=None)
fit.counts(model, x, counts, p0, *, fixed=None, priors=None)
fit.likelihood(logpdf, sample, p0, *, weights=None, fixed=None, priors=None)
fit.extreme_lines(x, y)
"""  # noqa: E501


def imported(name):
    if extra := {"uqty.plot": "matplotlib", "uqty.pandas": "pandas", "uqty.dask": "dask"}.get(name):
        pytest.importorskip(extra)
    return importlib.import_module(name)


@pytest.mark.parametrize("name", NAMES)
def test_a_module_shows_its_public_names_and_no_other(name):
    module, expected = imported(name), set(NAMES[name].split())
    assert sorted(module.__all__) == sorted(expected)
    if module is uq:
        assert set(dir(uq)) | {"plot"} == expected | BESIDE_ALL
    else:
        assert set(dir(module)) == expected


@pytest.mark.parametrize("name", NAMES)
def test_every_function_and_class_has_an_example(name):
    module = imported(name)
    members = {key: getattr(module, key) for key in dir(module)}
    bare = [key for key, x in members.items() if callable(x) and ">>>" not in (x.__doc__ or "")]
    assert bare == []


@pytest.mark.parametrize("name", NAMES)
def test_a_public_class_bears_the_name_of_its_public_module(name):
    members = [getattr(imported(name), key) for key in NAMES[name].split()]
    assert {x.__module__ for x in members if isinstance(x, type)} <= {name}


@pytest.mark.parametrize("line", SIGNATURES.strip().splitlines())
def test_signature(line):
    path = line.partition("(")[0]
    function = uq
    for part in path.split("."):
        function = getattr(function, part)
    parameters = inspect.signature(function).parameters.values()
    plain = inspect.Signature([p.replace(annotation=p.empty) for p in parameters])
    assert f"{path}{plain}" == line


def test_results_are_instances_of_public_classes():
    x = uq.ufloat(1.0, 0.1)
    for result, kind in [
        (uq.budget(x), uq.Budget),
        (uq.budget(x).rows[0], uq.BudgetRow),
        (uq.explain(lambda a: a + a, x), uq.Explanation),
        (uq.monte_carlo(lambda a: a + a, x, draws=200, seed=1), uq.MonteCarlo),
    ]:
        assert type(result) is kind
        with pytest.raises(dataclasses.FrozenInstanceError):
            result.value = 0
    assert type(uq.read_table(io.StringIO("a,b\n1,2\n"))) is uq.Table


def test_a_star_import_gives_the_lazy_names_and_loads_no_heavy_library():
    script = """
import sys
from uqty import *
budget, monte_carlo, read_table, root, MonteCarlo
print(format.__module__, *{"scipy", "matplotlib", "pandas", "openpyxl"} & set(sys.modules))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.split() == ["builtins"]


def test_the_name_that_pickles_refer_to_stays():
    assert callable(uq._restore)


@pytest.mark.parametrize("cls", [uq.Budget, uq.BudgetRow, uq.MonteCarlo, uq.fit.LineFit])
def test_the_type_hints_of_results_resolve(cls):
    hints = typing.get_type_hints(cls)
    assert hints
    assert not any(isinstance(hint, str | typing.ForwardRef) for hint in hints.values())
