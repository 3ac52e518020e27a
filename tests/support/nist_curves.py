"""NIST's nonlinear regression problems: their models, and a reader for their files."""

import re

import numpy as np


def _rise(x, a, b):
    return a * (1 - np.exp(-b * x))


def _waves(x, mean, *b):
    cycles = [(12, *b[:2]), b[2:5], b[5:]]
    turn = 2 * np.pi * x
    return mean + sum(c * np.cos(turn / t) + s * np.sin(turn / t) for t, c, s in cycles)


def _peaks(x, a, rate, *b):
    return a * np.exp(-rate * x) + sum(
        height * np.exp(-((x - centre) ** 2) / width**2) for height, centre, width in (b[:3], b[3:])
    )


def _rational(x, *b):
    half = len(b) // 2 + 1
    above = sum(c * x**k for k, c in enumerate(b[:half]))
    return above / (1 + sum(c * x**k for k, c in enumerate(b[half:], 1)))


MODELS = {
    "BoxBOD": _rise,
    "Chwirut2": lambda x, a, b, c: np.exp(-a * x) / (b + c * x),
    "DanWood": lambda x, a, b: a * x**b,
    "ENSO": _waves,
    "Eckerle4": lambda x, a, b, c: a / b * np.exp(-0.5 * ((x - c) / b) ** 2),
    "Gauss1": _peaks,
    "Hahn1": _rational,
    "Kirby2": _rational,
    "Lanczos3": lambda x, *b: sum(b[k] * np.exp(-b[k + 1] * x) for k in (0, 2, 4)),
    "MGH09": lambda x, a, b, c, d: a * (x**2 + x * b) / (x**2 + x * c + d),
    "MGH17": lambda x, a, b, c, d, e: a + b * np.exp(-x * d) + c * np.exp(-x * e),
    "Misra1a": _rise,
    "Nelson": lambda x, a, b, c: a - b * x[0] * np.exp(-c * x[1]),
}


def read(reference, name):
    """x, y, and rows of the first start, the second, the certified values and their deviations."""
    text = (reference / "nist" / "nonlinear" / f"{name}.dat").read_text()
    table = np.array([row.split() for row in re.findall(r"(?m)^\s*b\d+ =(.*)$", text)], float)
    y, *x = np.loadtxt(text.rpartition("Data:")[2].splitlines()[1:]).T
    return np.squeeze(x), np.log(y) if name == "Nelson" else y, table.T
