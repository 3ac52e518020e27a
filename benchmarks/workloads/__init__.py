"""The rows, one module for each family of work. Every module here lists its own in ``ROWS``."""

import importlib
import pkgutil
import re

import numpy as np

from benchmarks.row import Row


def all_rows() -> dict[str, Row]:
    """Every row by its key: the numbered ones in order, then the named ones."""
    names = [module.name for module in pkgutil.iter_modules(__path__, f"{__name__}.")]
    rows = [row for name in names for row in importlib.import_module(name).ROWS]
    return {row.key: row for row in sorted(rows, key=_position)}


def measurements(shape: int | tuple[int, ...], seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Values between 1 and 2, each with an uncertainty of its own."""
    random = np.random.default_rng(seed)
    return random.uniform(1, 2, shape), random.uniform(0.01, 0.02, shape)


def _position(row: Row) -> tuple[float, str]:
    number = re.match(r"\d+", row.key)
    return int(number[0]) if number else np.inf, row.key
