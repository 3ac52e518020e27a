"""Experiments where the tangent misleads: medians, tables, far tails and simulated results."""

import numpy as np

import uqty as uq
from benchmarks.experiments import errors
from benchmarks.experiments.scenario import Scenario

NODES = np.linspace(0, 10, 1000)
STAR = 400 * np.exp(-(np.arange(-4, 5)[:, None] ** 2 + np.arange(-4, 5) ** 2) / 4.5)
ENERGIES = np.array([0.01, 17.6, 20.0])


def ranked(key, title, true, kind, statistic):
    """Noise moves a quantile of the values, so the truth is what the statistic is on average."""
    return Scenario(
        key, title, None, lambda random: statistic(kind(random, np.asarray(true, float)))
    )


def of_a_series(values):
    import pandas as pd

    import uqty.pandas  # noqa: F401

    return pd.Series(values, dtype="ufloat").median()


def of_a_group(values):
    import pandas as pd

    import uqty.pandas  # noqa: F401

    column = pd.Series(values, dtype="ufloat")
    return column.groupby(np.arange(len(column)) % 3).median().iloc[0]


def with_gaps(random, true):
    return errors.independent(random, true) * np.where(np.arange(len(true)) % 4, 1, np.nan)


def stack(random, scene, gains):
    """The median of ten frames. `gains` has the shape of the gains that they were taken with."""
    true = np.broadcast_to(scene, (10, *scene.shape)) / random.normal(1, 0.01, gains)
    frames = errors.independent(random, true, 5) * uq.uarray(np.ones(gains), 0.01)
    return np.median(frames, axis=0)


def star_flux(random):
    image = stack(random, np.pad(STAR, 4) + 200, ())
    inside = np.pad(np.ones(STAR.shape, bool), 4)
    return (image[inside] - np.median(image[~inside])).sum()


def looked_up(key, title, table, nodes=NODES, at=3.0, **options):
    def run(random):
        x = errors.shared(random, at, 0.1)
        return np.interp(x, nodes, table(random, np.sin(nodes)), **options)

    return Scenario(f"interp-{key}", title, np.sin(at), run)


def noisy(random, true):
    return errors.independent(random, true, 0.05)


def occupation(temperature):
    with np.errstate(over="ignore"):
        return (1 / (np.exp(ENERGIES / temperature) + 1)).sum()


def simulated(random):
    """The result is right only if the simulated value stays correlated with x."""
    x, y = errors.shared(random, 2, 0.1), errors.shared(random, 3, 0.1)
    seed = int(random.integers(1 << 30))
    return uq.monte_carlo(lambda x, y: x * y, x, y, draws=2000, seed=seed).value - 2 * x


# fmt: off
ROWS = [
    ranked("median-3", "3 equal values", [10] * 3, errors.independent, np.median),
    ranked("median-800", "800 equal values", [10] * 800, errors.independent, np.median),
    ranked("median-spread", "101 values over 30 σ", np.linspace(0, 3, 101), errors.independent,
           np.median),
    ranked("median-unequal", "50 values, unequal errors", [10] * 50, errors.unequal, np.median),
    ranked("median-offset", "50 values, a shared offset", [10] * 50, errors.offset, np.median),
    ranked("median-nan", "100 values, a quarter NaN", [10] * 100, with_gaps, np.nanmedian),
    ranked("median-series", "a pandas Series of 100", [10] * 100, errors.independent, of_a_series),
    ranked("median-groups", "pandas groups of 30", [10] * 90, errors.independent, of_a_group),
    Scenario("median-stack", "a pixel of 10 frames, a gain for each", None,
             lambda r: stack(r, np.full((3, 3), 500.0), (10, 1, 1))[1, 1]),
    Scenario("median-stack-mean", "100 pixels of 10 frames, a gain for each", None,
             lambda r: stack(r, np.full((10, 10), 500.0), (10, 1, 1)).mean()),
    Scenario("median-star", "a star less the sky, 10 frames, one gain", None, star_flux),
    ranked("quantile-16", "16th percentile of 200 values", [10] * 200, errors.independent,
           lambda x: np.percentile(x, 16)),
    ranked("quantile-range", "interquartile range of 200 values", [10] * 200, errors.offset,
           lambda x: np.diff(np.quantile(x, [0.25, 0.75]))[0]),
    looked_up("noisy", "x over 10 nodes of a noisy sine", noisy),
    looked_up("plain", "the same, plain y", lambda r, y: errors.plain(r, y, 0.05)),
    looked_up("uneven", "the same, uneven nodes", noisy, NODES**2 / 10),
    looked_up("period", "the same, across the end of a period", noisy, NODES * 0.6277, 0.0,
              period=2 * np.pi),
    Scenario("tail-fermi", "3 Fermi levels, 2 beyond the range of floats", occupation(0.025),
             lambda r: occupation(errors.shared(r, 0.025, 0.001))),
    Scenario("simulated-value", "`MonteCarlo.value` of x y, less 2 x", 2, simulated),
]
# fmt: on
