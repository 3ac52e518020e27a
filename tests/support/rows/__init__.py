"""The table of supported functions. Each file here lists the `ROWS` of one family."""

import importlib
import pkgutil
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Row(NamedTuple):
    #: The key in the dispatch table that the row exercises, or a ufunc.
    covers: Any
    call: Callable
    points: tuple
    options: dict


def row(covers, *arguments, call=None, **options):
    """A row that calls `call`, or else `covers` itself, on real arguments.

    An argument is a shape, which is filled with distinct values between 0.2 and 1.8, or a list or
    array of values. `options` go to the oracle. `skip` names the variants, "empty" or "0-d", whose
    result has no derivative.
    """
    rng = np.random.default_rng(len(arguments))
    points = []
    for argument in arguments:
        if isinstance(argument, tuple):
            values = rng.permutation(np.linspace(0.2, 1.7, int(np.prod(argument))))
            argument = (values + rng.uniform(0, 0.1 / max(values.size, 1), values.size)).reshape(
                argument
            )
        points.append(np.array(argument, float))
    return Row(covers, call or covers, tuple(points), options)


def all_rows():
    """Every row, by a name that starts with its family's."""
    rows = {}
    for family in pkgutil.iter_modules(__path__):
        for number, entry in enumerate(importlib.import_module(f"{__name__}.{family.name}").ROWS):
            name = getattr(entry.covers, "__name__", entry.covers)
            rows[f"{family.name}-{number}-{name}"] = entry
    return rows
