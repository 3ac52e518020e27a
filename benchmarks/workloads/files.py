"""Reading a file. This is written for uqty alone."""

import atexit
import os
import tempfile
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec

import numpy as np

from benchmarks.row import BY_HAND, Row, Target
from benchmarks.workloads import measurements


def _file(size, header, form):
    """Two measured columns, and the row's number wherever the form has a place for it."""
    descriptor, path = tempfile.mkstemp(suffix=".csv")
    atexit.register(os.remove, path)
    columns = [part.tolist() for seed in (0, 1) for part in measurements(size, seed=seed)]
    with open(descriptor, "w", encoding="utf-8") as file:
        file.write(header + "\n")
        file.writelines(map((form + "\n").format, *columns, range(size)))
    return path


def table_file(size):
    return (_file(size, "L,L_err,T,T_err", "{:.6f},{:.6f},{:.6f},{:.6f}"),)


def labelled_file(size):
    return (_file(size, "L,L_err,T,T_err,sample", "{:.6f},{:.6f},{:.6f},{:.6f},run{}"),)


def file_of_pairs(size):
    """The file, and the numbers in it, since `read_csv` leaves such cells as text."""
    path = _file(size, "L,T", "{:.6f} ± {:.6f},{:.6f} ± {:.6f}")
    with open(path, encoding="utf-8") as file:
        lines = [line.replace("±", ",") for line in file]
    return path, np.loadtxt(lines, delimiter=",", skiprows=1, unpack=True)


def read(lib, path, *_):
    table = import_module(lib.name).read_table(path)
    return [lib.read(table[name]) for name in "LT"]


def read_csv(path):
    pandas = import_module("pandas")
    with suppress(KeyError):  # An older pandas has one thread anyway.
        pandas.set_option("mode.max_threads", 1)
    return pandas.read_csv(path)


def read_with_pandas(path):
    frame = read_csv(path)
    return [(frame[name], frame[f"{name}_err"]) for name in "LT"]


def read_as_text(path, columns):
    read_csv(path)
    return [columns[:2], columns[2:]]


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

if find_spec("pandas"):
    ROWS += [
        Row(
            "table-labels",
            "`read_table`, rows of four numbers and a label",
            1_000_000,
            labelled_file,
            read,
            read_with_pandas,
            baseline="pandas.read_csv",
            targets=[Target(BY_HAND, 8)],
            bytes_per_element=400,
            grows=False,
        ),
        Row(
            "table-pairs",
            "`read_table`, rows of two `a ± b` cells, which the baseline leaves as text",
            100_000,
            file_of_pairs,
            read,
            read_as_text,
            baseline="pandas.read_csv",
            targets=[Target(BY_HAND, 30)],
            grows=False,
        ),
    ]
