"""Write the folder of a new release in data/. A release's files are never written again.

With that commit installed in NEW, and from a folder that holds no uqty:

    PYTHONPATH=NEW:CHECKOUT/tests python -m released.write COMMIT

Then add the commit to `FORMATS` in releases.py. c6e2b10 has no bases.* and no states.pickle, and
only its results.pickle holds an iterator.
"""

import io
import pickle
import sys
from pathlib import Path

import numpy as np
from released import bases, models, states, surface
from released.releases import DATA
from support import installed, stored

import uqty as uq

HEADER = """\
# The public surface of commit {}, written by write.py. Later releases accept all of it.
# Names on one line share the signature at its end, and (...) leaves the parameters open.
# A name without one is an attribute or an operator. An attribute with = can be assigned to.
# A flag with = takes a value, and one with =? may."""


def values():
    """What both `uq.save` and pickle can hold."""
    return stored.sample() | {
        "shapes": [uq.measure.triangular(1.0, 0.6, "t"), uq.measure.arcsine(1.0, 0.6, "u")],
        "pair": uq.correlated_values([1.0, 2.0], [[0.04, 0.03], [0.03, 0.09]], ["p", "q"]),
    }


def results(a):
    """One result of each kind, beside the inputs that it depends on."""
    x = np.arange(5.0)
    readings = np.array([1.1, 2.8, 5.0, 7.2, 8.9])
    y, uncertain_x = uq.uarray(readings, 0.2, "y"), uq.uarray(x, 0.1, "x")
    exact_line = uq.uarray(1 + 2 * x, 0.2, "on the line")
    mean = uq.measure.readings(readings, tag="mean")
    return {
        "inputs": {"a": a, "y": y, "x": uncertain_x, "exact_line": exact_line},
        "line": uq.fit.line(x, y),
        "scaled": uq.fit.line(x, y, scale=True),
        "scatter": uq.fit.line(x, readings),
        "both_axes": uq.fit.line(uncertain_x, exact_line),
        "proportional": uq.fit.proportional(x, y),
        "polynomial": uq.fit.polynomial(x, y, 2),
        "linear": uq.fit.linear(np.c_[x**2, np.ones(5)], y),
        "curve": uq.fit.curve(models.parabola, x, y, [1.0, 1.0]),
        "numerical": uq.fit.curve(models.plain_only, x, y, [1.0]),
        "extreme": uq.fit.extreme_lines(x, exact_line),
        "likelihood": uq.fit.likelihood(models.decay, [1.0, 2.0, 3.0, 6.0], [1.0]),
        "weighted_mean": uq.stats.weighted_mean(y),
        "comparison": uq.stats.compare(a, 1.8),
        "description": uq.stats.describe(readings),
        "histogram": uq.stats.histogram(readings, 2.0),
        "adjustment": uq.stats.adjust(y, lambda v: v.sum() - 26),
        "budget": uq.budget(3 * a + 2 * y[1]),
        "budget_row": uq.budget(2 * mean).rows[0],
        "explanation": uq.explain(models.square, a),
        "monte_carlo": uq.monte_carlo(models.square, a, draws=1000, seed=1),
        "table": uq.read_table(io.StringIO("rod,L [m],dL,n\nA,0.25,0.02,1\nB,0.50,0.03,2\n")),
        "derivatives": (3 * a + 2 * y[1]).derivatives,
    }


def columns(a):
    """What uqty gives to pandas, and then pandas' own containers around it."""
    import pandas as pd

    series = pd.Series(a * np.array([1.0, 2.0, np.nan]), dtype="ufloat", name="length")
    frame = pd.DataFrame({0: series, 1: 2 * series})
    return {"array": series.array, "dtype": series.dtype}, {"series": series, "frame": frame}


def main(release):
    if Path(uq.__file__).is_relative_to(installed.CHECKOUT):
        sys.exit("this is the checkout's uqty: put the installed release on PYTHONPATH")
    folder = DATA / release
    folder.mkdir()
    text = "\n\n".join([HEADER.format(release), *surface.describe()])
    (folder / "surface.txt").write_text(text + "\n", "utf-8")
    (folder / "paths.txt").write_text("\n".join(surface.paths()) + "\n", "utf-8")
    saved = {"values": values(), "bases": bases.sample()}
    for name, content in saved.items():
        uq.save(folder / f"{name}.uq", **content)
    a = saved["values"]["inputs"]["a"]
    column, frame = columns(a)
    others = {"results": results(a), "states": states.sample(), "column": column, "frame": frame}
    for name, content in (saved | others).items():
        # Protocol 5 keeps arrays read-only, and protocol 4 does not.
        protocol = 5 if name == "bases" else 4
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(content, protocol))


if __name__ == "__main__":
    main(*sys.argv[1:])
