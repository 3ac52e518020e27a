"""Reading a file. This is written for uqty alone."""

import atexit
import os
import tempfile
from importlib import import_module

import numpy as np

from benchmarks.row import BY_HAND, Row, Target
from benchmarks.workloads import measurements


def table_file(size):
    descriptor, path = tempfile.mkstemp(suffix=".csv")
    atexit.register(os.remove, path)
    numbers = np.column_stack([*measurements(size), *measurements(size, seed=1)])
    with open(descriptor, "w") as file:
        np.savetxt(file, numbers, "%.6f", ",", header="L,L_err,T,T_err", comments="")
    return (path,)


def read(lib, path):
    return [lib.read(column) for column in import_module(lib.name).read_table(path).values()]


def read_by_hand(path):
    columns = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
    return [columns[:2], columns[2:]]


ROWS = [
    Row(
        "table",
        "`read_table`, rows of four numbers",
        1_000_000,
        table_file,
        read,
        read_by_hand,
        baseline="np.loadtxt",
        targets=[Target(BY_HAND, 3)],
        grows=False,
    ),
]
