"""The compiled core and the Python implementation agree on random programs."""

import math
import os
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest
from support import installed, twin_programs

from uqty.core.values.compiled import engine

pytestmark = pytest.mark.skipif(not engine.IS_COMPILED, reason="the compiled core is not in use")

SCALE = 20 if os.environ.get("UQTY_TEST_PROFILE") == "long" else 1
PROGRAMS = [(seed, seed % 4 > 0) for seed in range(300 * SCALE)]
PICKLED = 40 * SCALE
#: These may add in another order, which shows where their terms cancel.
ADDS_MANY = re.compile("@|dot|sum|mean|filled|repeated|written")


def is_close(ours, theirs, floor):
    ours, theirs = np.array(ours), np.array(theirs)
    with np.errstate(all="ignore"):
        return ours.shape == theirs.shape and np.allclose(ours, theirs, 1e-9, floor, equal_nan=True)


def disagreement(ours, theirs, is_rough):
    """The first step at which two records of a program differ by more than rounding.

    A rough program can magnify a last digit without limit, so there a step counts only if its
    operands agree in every digit.
    """
    rounded, largest = set(), 1.0
    for k, (step, other) in enumerate(zip(ours, theirs, strict=True)):
        (text, operands, *facts, numbers), (*_, other_numbers) = step, other
        if is_rough and rounded & set(operands.values()):
            if facts[1][0] != other[3][0]:
                return None  # One raised an error, so they go on with different values.
            rounded.add(k)
            continue
        met = np.abs([0.0, *(n for j in operands.values() for n in ours[j][-1])])
        if not is_rough:
            largest = max([largest, *map(abs, numbers)])
        floor = 1e-322 if is_rough else 1e-12 * largest
        if is_rough and ADDS_MANY.search(text):
            floor += 1e-14 * max(abs(n) for n in (*met, *numbers) if math.isfinite(n))
            rounded.add(k)
        if " - " in text and np.isnan(met).any():
            # Where an input of NaN uncertainty cancels, scalars give 0 and terms may give NaN.
            pairs = zip(numbers, other_numbers, strict=False)
            numbers = [m if n == 0 and math.isnan(m) else n for n, m in pairs]
        if "inf" in text or not np.isfinite(met).all() or met.max() > 1e300:
            # Whether infinities give another or NaN depends on the order in which they meet.
            numbers, other_numbers = (
                [n if math.isfinite(n) else math.nan for n in side]
                for side in (numbers, other_numbers)
            )
        if step[:-1] != other[:-1] or not is_close(numbers, other_numbers, floor):
            given = "".join(f"\n  {name} = {ours[j]}" for name, j in operands.items())
            return f"step {k}: {text}{given}\n  compiled: {step[2:]}\n  Python:   {other[2:]}"
        if repr(step[-1]) != repr(other[-1]):
            rounded.add(k)
    return None


def test_random_programs_and_their_pickles():
    ours = [twin_programs.run(*program) for program in PROGRAMS]
    paths = [str(installed.CHECKOUT / "tests"), *filter(None, [os.environ.get("PYTHONPATH")])]
    child = subprocess.run(
        [sys.executable, "-c", "from support.twin_programs import main; main()"],
        input=pickle.dumps((PROGRAMS, [stored for _, stored in ours[:PICKLED]])),
        stdout=subprocess.PIPE,
        env=os.environ | {"UQTY_PURE": "1", "PYTHONPATH": os.pathsep.join(paths)},
        check=True,
    )
    theirs = pickle.loads(child.stdout)
    assert not theirs["is_compiled"]

    faults = []
    for k, (seed, is_rough) in enumerate(PROGRAMS):
        record, (other, stored) = ours[k][0], theirs["runs"][k]
        pairs = {"run": (record, other)}
        if k < PICKLED:
            opened = twin_programs.looked_at(*pickle.loads(stored))
            pairs["pickled by Python"] = (with_numbers(other, opened), other)
            pairs["pickled by the core"] = (record, with_numbers(record, theirs["opened"][k]))
        for name, pair in pairs.items():
            if fault := disagreement(*pair, is_rough):
                faults.append(f"seed {seed}, {name}, {fault}")
    assert not faults, f"{len(faults)} programs differ:\n" + "\n".join(faults[:5])


def with_numbers(record, views):
    """Only the numbers count, as a subclass comes out of a pickle as a `UFloat`."""
    return [(*step[:-1], numbers) for step, (_, numbers) in zip(record, views, strict=True)]


@pytest.mark.parametrize("is_rough", [False, True])
def test_a_wrong_uncertainty_is_noticed(is_rough):
    record, _ = twin_programs.run(0, False)
    *step, (nominal, std, *derivatives) = record[0]
    wrong = [(*step, [nominal, std * (1 + 1e-7), *derivatives]), *record[1:]]
    assert disagreement(record, record, is_rough) is None
    assert disagreement(record, wrong, is_rough).startswith("step 0")
