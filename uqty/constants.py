"""CODATA's physical constants under scipy's names, with their correlations.

>>> print(f"{(uq.constants.m_p / uq.constants.m_e).n:.6f}")
1836.152673

A few measured constants are inputs, with scipy's figures. All others are computed from those.
"""

from __future__ import annotations

import hashlib
import math
import re
from collections.abc import Callable
from functools import cache
from math import pi

import numpy as np
from scipy import constants as codata

from uqty.core.dependence.inputs import Block, Input
from uqty.core.values.scalar.real import UFloat, exact, from_derivatives, unary
from uqty.core.warning import warn

__all__ = [
    "N_A",
    "Avogadro",
    "Boltzmann",
    "G",
    "Planck",
    "R",
    "Rydberg",
    "Stefan_Boltzmann",
    "Wien",
    "alpha",
    "atm",
    "atmosphere",
    "atomic_mass",
    "c",
    "e",
    "eV",
    "electron_mass",
    "electron_volt",
    "elementary_charge",
    "epsilon_0",
    "fine_structure",
    "g",
    "gas_constant",
    "gravitational_constant",
    "h",
    "hbar",
    "k",
    "m_e",
    "m_n",
    "m_p",
    "m_u",
    "mu_0",
    "neutron_mass",
    "proton_mass",
    "sigma",
    "speed_of_light",
    "u",
    "value",
]


def __dir__() -> list[str]:
    return __all__


def value(key: str) -> UFloat:
    """The constant of that name in `scipy.constants.physical_constants`, in the unit given there.

    >>> print(f"{uq.constants.value('Bohr radius').n:.6e}")
    5.291772e-11
    """
    if key not in codata.physical_constants:
        from difflib import get_close_matches

        near = " or ".join(map(repr, get_close_matches(str(key), _CURRENT, 3)))
        raise KeyError(f"no constant is named {key!r}. Try {near or 'scipy.constants.find'}.")
    if key not in _CURRENT:
        figures = codata.physical_constants[key]
        same = [name for name in _CURRENT if codata.physical_constants[name] == figures]
        if not same:
            warn(
                f"{key!r} is not in the current CODATA edition: its figures are old, and it counts "
                "as independent of all other constants. scipy.constants.find lists current names."
            )
            return _published(key)
        key = same[0]
    return _constant(key)


_CURRENT: list[str] = codata.find()


def _identity(*facts: object) -> int:
    """A serial number that is the same in every process. Stored values rely on this recipe."""
    return int.from_bytes(hashlib.sha256(repr(("CODATA", *facts)).encode()).digest()[:15])


def _figures(name: str) -> tuple[float, float]:
    nominal, _, std = codata.physical_constants[name]
    return float(nominal), float(std)


def _published(name: str) -> UFloat:
    """An independent input with the published figures, or an exact value."""
    nominal, std = _figures(name)
    return _input(name, nominal, std) if std else exact(nominal)


def _input(name: str, nominal: float, std: float) -> UFloat:
    key = Input(_identity(name, nominal, std))
    key.nominal, key.std, key.tag = nominal, std, name
    return from_derivatives(nominal, {key: 1.0})


def _relative(name: str) -> tuple[float, float]:
    """The relative variance, and how far rounding the uncertainty to two digits may move it."""
    nominal, std = _figures(name)
    last_digit = 10.0 ** (math.floor(math.log10(std) + 1e-9) - 1)
    return (std / nominal) ** 2, std * last_digit / nominal**2


def _correlation(first: str, second: str, ratio: str) -> float:
    """What the uncertainty of two constants' ratio implies, or 0 if rounding explains it."""
    (a, b, both), slack = zip(*map(_relative, (first, second, ratio)), strict=True)
    if abs(a + b - both) <= math.hypot(*slack):
        return 0.0
    sign = math.copysign(1.0, _figures(first)[0] * _figures(second)[0])
    return round(sign * float(a + b - both) / (2 * math.sqrt(a * b)), 3)


def _correlated(names: list[str], ratios: list[list[str]]) -> list[UFloat]:
    """Inputs where `ratios` names, for each but the first, its ratios to the first one or two.

    Any two of the later ones are correlated only as far as their ties to those make them.
    """
    matrix = np.eye(len(names))
    for i, row in enumerate(ratios, 1):
        n = len(row)
        known = [_correlation(names[i], names[j], ratio) for j, ratio in enumerate(row)]
        matrix[i, :i] = matrix[:i, i] = np.linalg.solve(matrix[:n, :n], known) @ matrix[:n, :i]
    nominal, std = np.array([_figures(name) for name in names]).T.copy()
    facts = [(name, *_figures(name)) for row in (names, *ratios) for name in row]
    tags, origin = np.array(names, object), _identity(*facts)
    block = Block(nominal, std, std.shape, tags=tags, correlation=matrix.round(6), origin=origin)
    return [from_derivatives(x, {block.row_key(i): 1.0}) for i, x in enumerate(nominal.tolist())]


c = speed_of_light = _published("speed of light in vacuum")
h = Planck = _published("Planck constant")
e = elementary_charge = eV = electron_volt = _published("elementary charge")
k = Boltzmann = _published("Boltzmann constant")
N_A = Avogadro = _published("Avogadro constant")
g = _published("standard acceleration of gravity")
atm = atmosphere = _published("standard atmosphere")
Wien = _published("Wien wavelength displacement law constant")
hbar = h / (2 * pi)
R = gas_constant = N_A * k
sigma = Stefan_Boltzmann = 2 * pi**5 * k**4 / (15 * h**3 * c**2)

G = gravitational_constant = _published("Newtonian constant of gravitation")
Rydberg = _published("Rydberg constant")
# The Bohr radius gives this to one more digit than its own entry, and every mass in kg needs that.
alpha = fine_structure = _input(
    "fine-structure constant", *(4 * pi * Rydberg.n * x for x in _figures("Bohr radius"))
)
m_e = electron_mass = 2 * h * Rydberg / (c * alpha**2)


def _vacuum() -> tuple[UFloat, UFloat]:
    """μ₀ and ε₀, with slopes whose last bits are chosen to cancel in the product."""
    slope = (2 * h / (e**2 * c)).n
    mu = slope * alpha.n
    epsilon = 1 / (mu * c.n**2)
    while mu * (epsilon * slope / mu) != epsilon * slope:
        slope = math.nextafter(slope, math.inf)
    return unary(mu, alpha, slope), unary(epsilon, alpha, -epsilon * slope / mu)


mu_0, epsilon_0 = _vacuum()


def _masses_in_u() -> dict[str, UFloat]:
    nuclei = ["deuteron", "triton", "helion", "alpha particle"]
    particles = ["electron", "proton", *nuclei]
    ratios = [[f"{x}-electron mass ratio", f"{x}-proton mass ratio"] for x in nuclei]
    inputs = _correlated(
        [f"{x} mass in u" for x in particles], [["proton-electron mass ratio"], *ratios]
    )
    masses = dict(zip(particles, inputs, strict=True))
    masses["neutron"] = masses["proton"] + _published("neutron-proton mass difference in u")
    masses["muon"] = masses["electron"] * _published("muon-electron mass ratio")
    masses["tau"] = _published("tau energy equivalent") * 1e6 * e / c**2 * masses["electron"] / m_e
    return masses


_IN_U = _masses_in_u()
m_u = u = atomic_mass = m_e / _IN_U["electron"]
_MASS = {name: mass * m_u for name, mass in _IN_U.items()} | {"electron": m_e}
m_p = proton_mass = _MASS["proton"]
m_n = neutron_mass = _MASS["neutron"]

_HARTREE = 2 * h * c * Rydberg
_BOHR = alpha / (4 * pi * Rydberg)
_MAGNETON = {"Bohr": e * hbar / (2 * m_e), "nuclear": e * hbar / (2 * m_p)}
#: The energy in joules that one of each unit stands for.
_ENERGY = {
    "atomic mass unit": m_u * c**2,
    "electron volt": e,
    "hartree": _HARTREE,
    "hertz": h,
    "inverse meter": h * c,
    "joule": exact(1.0),
    "kelvin": k,
    "kilogram": c**2,
}
#: The same, by the ending of a name.
_UNITS = {
    **dict.fromkeys(("eV", "eV/T", "eV/K", "eV/Hz", "eV s"), e),
    **dict.fromkeys(("MeV", "MeV/c"), 1e6 * e),
    **dict.fromkeys(("Hz/T", "Hz/K"), h),
    **dict.fromkeys(("inverse meter per tesla", "inverse meter per kelvin"), h * c),
    "GeV": 1e9 * e,
    "K/T": k,
    "MHz/T": 1e6 * h,
}


def _in_magnetons() -> dict[str, tuple[UFloat, UFloat]]:
    """Each magnetic moment as a number, and the mass in u whose magneton that number counts."""
    name, proton = "{} mag. mom. to nuclear magneton ratio".format, _IN_U["proton"]
    found = {x: (_published(name(x)), proton) for x in ("proton", "neutron", "deuteron", "triton")}
    for x in ("electron", "muon"):
        found[x] = -1 - _published(f"{x} mag. mom. anomaly"), _IN_U[x]
    shielded = _correlated(
        [f"shielded {x} mag. mom. to Bohr magneton ratio" for x in ("proton", "helion")],
        [["shielded helion to shielded proton mag. mom. ratio"]],
    )
    found["shielded proton"], found["shielded helion"] = ((x, _IN_U["electron"]) for x in shielded)
    found["helion"] = shielded[1] / (1 - _published("helion shielding shift")), _IN_U["electron"]
    return found


_MAGNETONS = _in_magnetons()


def _moment(particle: str, by: str = "proton") -> UFloat:
    """A magnetic moment, in the magnetons of the particle `by`."""
    number, mass = _MAGNETONS[particle]
    return number if mass is _IN_U[by] else number * (_IN_U[by] / mass)


def _g_factor(particle: str) -> UFloat:
    spin = 1 if particle == "deuteron" else 0.5
    return _moment(particle, particle if particle in ("electron", "muon") else "proton") / spin


def _sackur_tetrode(kilopascals: str) -> UFloat:
    states = (m_u * k / (2 * pi * hbar**2)) ** 1.5 * k / (1e3 * float(kilopascals))
    return unary(2.5 + math.log(states.n), states, 1 / states.n)


def _formulas() -> dict[str, UFloat]:
    """The constants whose names follow no pattern."""
    planck_mass, time = (hbar * c / G) ** 0.5, hbar / _HARTREE
    lattice, dipole = _published("lattice parameter of silicon"), e * _BOHR
    atomic_units = {
        "1st hyperpolarizability": dipole**3 / _HARTREE**2,
        "2nd hyperpolarizability": dipole**4 / _HARTREE**3,
        "action": hbar,
        "charge density": e / _BOHR**3,
        "current": e / time,
        "electric dipole mom.": dipole,
        "electric field": _HARTREE / dipole,
        "electric field gradient": _HARTREE / dipole / _BOHR,
        "electric polarizability": dipole**2 / _HARTREE,
        "electric potential": _HARTREE / e,
        "electric quadrupole mom.": dipole * _BOHR,
        "energy": _HARTREE,
        "force": _HARTREE / _BOHR,
        "length": _BOHR,
        "mag. dipole mom.": 2 * _MAGNETON["Bohr"],
        "mag. flux density": hbar / dipole / _BOHR,
        "magnetizability": dipole**2 / m_e,
        "mass": m_e,
        "momentum": hbar / _BOHR,
        "permittivity": 4 * pi * epsilon_0,
        "time": time,
        "velocity": alpha * c,
    }
    difference = _published("neutron-proton mass difference in u")
    return {f"atomic unit of {name}": x for name, x in atomic_units.items()} | {
        "atomic mass constant": m_u,
        "Bohr magneton": _MAGNETON["Bohr"],
        "Bohr radius": _BOHR,
        "characteristic impedance of vacuum": mu_0 * c,
        "classical electron radius": alpha**2 * _BOHR,
        "conductance quantum": 2 * e**2 / h,
        "electron charge to mass quotient": -e / m_e,
        "elementary charge over h-bar": e / hbar,
        "Faraday constant": N_A * e,
        "fine-structure constant": alpha,
        "first radiation constant": 2 * pi * h * c**2,
        "first radiation constant for spectral radiance": 2 * h * c**2,
        "Hartree energy": _HARTREE,
        "inverse fine-structure constant": 1 / alpha,
        "inverse of conductance quantum": h / (2 * e**2),
        "Josephson constant": 2 * e / h,
        "lattice spacing of ideal Si (220)": lattice / math.sqrt(8),
        "mag. flux quantum": h / (2 * e),
        "molar gas constant": R,
        "molar mass constant": N_A * m_u,
        "molar mass of carbon-12": 12 * N_A * m_u,
        "molar Planck constant": N_A * h,
        "molar volume of silicon": N_A * lattice**3 / 8,
        "natural unit of action": hbar,
        "natural unit of energy": m_e * c**2,
        "natural unit of length": hbar / (m_e * c),
        "natural unit of mass": m_e,
        "natural unit of momentum": m_e * c,
        "natural unit of momentum in MeV/c": m_e * c**2 / _UNITS["MeV"],
        "natural unit of time": hbar / (m_e * c**2),
        "neutron-proton mass difference": difference * m_u,
        "Newtonian constant of gravitation over h-bar c": (1e9 * e / c**2 / planck_mass) ** 2,
        "nuclear magneton": _MAGNETON["nuclear"],
        "Planck length": hbar / (planck_mass * c),
        "Planck mass": planck_mass,
        "Planck temperature": planck_mass * c**2 / k,
        "Planck time": hbar / (planck_mass * c**2),
        "proton charge to mass quotient": e / m_p,
        "proton mag. shielding correction": 1 - _moment("shielded proton") / _moment("proton"),
        "quantum of circulation": h / (2 * m_e),
        "quantum of circulation times 2": h / m_e,
        "reduced Planck constant": hbar,
        "reduced Planck constant times c in MeV fm": hbar * c * 1e9 / e,
        "Rydberg constant times c in Hz": Rydberg * c,
        "Rydberg constant times hc in eV": _HARTREE / (2 * e),
        "Rydberg constant times hc in J": _HARTREE / 2,
        "second radiation constant": h * c / k,
        "Stefan-Boltzmann constant": sigma,
        "Thomson cross section": 8 * pi / 3 * (alpha**2 * _BOHR) ** 2,
        "unified atomic mass unit": m_u,
        "vacuum electric permittivity": epsilon_0,
        "vacuum mag. permeability": mu_0,
        "von Klitzing constant": h / e**2,
        "W to Z mass ratio": (1 - _published("weak mixing angle")) ** 0.5,
    }


@cache
def _constant(name: str) -> UFloat:
    if name in _FORMULAS:
        return _FORMULAS[name]
    for pattern, formula in _PATTERNS.items():
        if match := re.fullmatch(pattern, name):
            return formula(*match.groups())
    return _published(name)


_FORMULAS: dict[str, UFloat] = _formulas()
_PARTICLE, _MAGNET, _UNIT = (f"({'|'.join(names)})" for names in (_IN_U, _MAGNETONS, _UNITS))
#: Families of names. A function gets the groups of the first pattern that matches.
_PATTERNS: dict[str, Callable[..., UFloat]] = {
    r"(.+)-(.+) relationship": lambda a, b: _ENERGY[a] / _ENERGY[b],
    rf"{_PARTICLE} mass": lambda x: _MASS[x],
    rf"{_PARTICLE} (?:mass in u|relative atomic mass)": lambda x: _IN_U[x],
    rf"{_PARTICLE} molar mass": lambda x: N_A * _MASS[x],
    rf"{_PARTICLE}(?:-| to ){_PARTICLE} mass ratio": lambda a, b: _IN_U[a] / _IN_U[b],
    rf"(reduced )?(?:{_PARTICLE} )?Compton wavelength": lambda is_reduced, x: (
        (hbar if is_reduced else h) / (_MASS[x or "electron"] * c)
    ),
    r"(.+ mass.*) energy equivalent": lambda mass: _constant(mass) * c**2,
    rf"{_MAGNET} mag\. mom\.": lambda x: _moment(x) * _MAGNETON["nuclear"],
    rf"{_MAGNET} mag\. mom\. to Bohr magneton ratio": lambda x: _moment(x, "electron"),
    rf"{_MAGNET} mag\. mom\. to nuclear magneton ratio": _moment,
    rf"{_MAGNET}(?:-| to ){_MAGNET} mag\. mom\. ratio": lambda a, b: _moment(a) / _moment(b),
    rf"{_MAGNET} g factor": _g_factor,
    rf"{_MAGNET} gyromag\. ratio": lambda x: 2 * abs(_constant(f"{x} mag. mom.")) / hbar,
    r"(.+ gyromag\. ratio) in MHz/T": lambda ratio: _constant(ratio) / (2e6 * pi),
    rf"(.+) in {_UNIT}": lambda name, unit: _constant(name) / _UNITS[unit],
    r"Loschmidt constant \(273.15 K, (.+) kPa\)": lambda p: 1e3 * float(p) / (273.15 * k),
    r"molar volume of ideal gas \(273.15 K, (.+) kPa\)": lambda p: 273.15 * R / (1e3 * float(p)),
    r"Sackur-Tetrode constant \(1 K, (.+) kPa\)": _sackur_tetrode,
}
