"""The constants agree with CODATA's tables, and are the same inputs everywhere."""

import math
import pickle
import subprocess
import sys

import pytest
from scipy import constants as codata

import uqty as uq
from uqty import constants
from uqty.constants import value


def last_digit(std):
    return 10.0 ** (math.floor(math.log10(std) + 1e-9) - 1)


@pytest.mark.parametrize("key", codata.find())
def test_the_published_figures(key):
    nominal, _, std = codata.physical_constants[key]
    x = value(key)
    if not std:  # Some tables cut exact numbers off after ten digits.
        assert (x.n, x.s) == (pytest.approx(nominal, rel=1e-9, abs=0), 0)
    elif key.startswith("natural unit of momentum"):  # scipy holds the figures of 2014.
        assert abs(x.n - nominal) < 2 * std
        assert x.relative == pytest.approx(constants.m_e.relative)
    else:  # The inputs are rounded too.
        assert abs(x.n - nominal) <= 2.5 * last_digit(std)
        assert abs(x.s - std) <= last_digit(std) + 0.025 * std


@pytest.mark.parametrize("name", sorted(set(constants.__all__) - {"value"}))
def test_attributes_are_those_of_scipy(name):
    x = getattr(constants, name)
    assert x.n == pytest.approx(getattr(codata, name), rel=1e-9 if x.s == 0 else 5e-11, abs=0)


def test_the_mass_ratio_is_better_known_than_the_masses():
    published = codata.precision("proton-electron mass ratio")
    assert (constants.m_p / constants.m_e).relative == pytest.approx(published, rel=0.01)


def test_no_measurement_is_two_inputs():
    inputs = {x for key in codata.find() for x in value(key).derivatives}
    assert len({x.tag for x in inputs}) == len(inputs) < 40


def test_the_vacuum_is_exact():
    product = constants.mu_0 * constants.epsilon_0
    assert (product.n, product.s) == (pytest.approx(299792458.0**-2, rel=1e-15, abs=0), 0)


@pytest.mark.parametrize(
    ("a", "b", "sign"),
    [
        ("proton mass", "proton mass energy equivalent in MeV", 1),
        ("neutron mass in u", "neutron relative atomic mass", 1),
        ("tau energy equivalent", "tau mass", 1),
        ("fine-structure constant", "inverse fine-structure constant", -1),
        ("electron-muon mass ratio", "muon-electron mass ratio", -1),
        ("Bohr magneton", "Bohr magneton in Hz/T", 1),
        ("Rydberg constant", "hartree-kelvin relationship", 1),
        ("Newtonian constant of gravitation", "Planck mass", -1),
        ("electron g factor", "electron mag. mom. anomaly", -1),
        ("vacuum electric permittivity", "electric constant", 1),
    ],
)
def test_variants_are_fully_correlated(a, b, sign):
    assert uq.correlation(value(a), value(b)) == pytest.approx(sign, abs=1e-9)


def test_the_same_inputs_in_another_process(tmp_path):
    script = """
import pickle, sys, uqty as uq
from uqty.constants import G, m_p
uq.save(sys.argv[1], G=G, m_p=m_p)
sys.stdout.buffer.write(pickle.dumps({"G": G, "m_p": m_p}))
"""
    path = tmp_path / "constants.uq"
    run = subprocess.run([sys.executable, "-c", script, path], capture_output=True, check=True)
    for stored in (pickle.loads(run.stdout), uq.load(path)):
        assert (stored["G"] - constants.G).s == (stored["m_p"] - constants.m_p).s == 0


def test_other_figures_are_another_input():
    script = """
import pickle, sys, scipy.constants
scipy.constants.physical_constants["Newtonian constant of gravitation"] = (6.67408e-11, "", 3.1e-15)
from uqty.constants import G
sys.stdout.buffer.write(pickle.dumps(G))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert uq.correlation(pickle.loads(run.stdout), constants.G) == 0


def test_an_old_key_warns():
    with pytest.warns(uq.UncertaintyWarning, match="edition"):
        x = value("Compton wavelength over 2 pi")
    assert (x.n, x.s) == codata.physical_constants["Compton wavelength over 2 pi"][::2]


def test_a_mistyped_key():
    with pytest.raises(KeyError, match="Try 'Bohr radius'"):
        value("bohr radius")
