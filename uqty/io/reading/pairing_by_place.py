"""What the place of a column says, where its name does not settle whose uncertainty it is."""

from __future__ import annotations

import itertools
import re

import numpy as np

from uqty.io.reading import spellings
from uqty.io.reading.columns import Column
from uqty.io.reading.units import are_unlike, is_surely_unit, is_unit, power_between

_MEAN = re.compile(rf"(?i)(?<![^\W_])(?:{spellings.MEAN})(?![^\W_])")
_STATISTIC = re.compile(
    r"(?i)(?<![^\W_])(?:median|mode|(?:min|max)(?:imum)?|range|var|variance|sum|iqr|q[13]|cv|n"
    r"|count)(?![^\W_])"
)
_COUNT = re.compile(
    r"(?i)n|count|anzahl|(?:n|no|num|number)\.?[ _].+|(?:sample )?size|n?obs|do?f"
    r"|(?:run|trial|sample|repeat|replicate|reading)s?|id|index|no\.?|nr\.?|year|code|flag|group|batch"
)
#: An "error" beside one of these is a deviation from it.
_TARGET = re.compile(r"(?i)(?:accepted|expected|theor|literatur|true|predicted|exact).*")
_UNITS = re.compile(r"(?i)(?:.+[ _])?(?:units?|einheit|unit[éà]|unidad)(?:[ _.].+)?")


def is_mean(column: Column) -> bool:
    """Whether the name is one such as "mean" or "T_avg"."""
    name = column.heading.name
    return bool(_MEAN.search(name)) and not (column.is_text or spellings.says_uncertainty(name))


def is_whole(column: Column) -> bool:
    """Whether a column of numbers has no fractions."""
    return not (column.values > np.floor(column.values)).any()


def is_label(column: Column) -> bool:
    """Whether a column of numbers counts or identifies, as "n" and "run" do."""
    return _COUNT.fullmatch(column.heading.name) is not None and is_whole(column)


def is_signs(column: Column) -> bool:
    """Whether the column holds nothing but the ± between a value and its uncertainty."""
    return column.is_text and set(column.values.tolist()) <= {*spellings.SIGNS, ""}


def with_row_units(columns: list[Column]) -> list[Column]:
    """The columns, each with the units that the next one lists."""
    result = list(columns)
    for k, column in enumerate(columns[1:]):
        name = column.heading.written
        if column.is_text and not columns[k].is_text and (not name or _UNITS.fullmatch(name)):
            listed = set(column.values.tolist()) - {""}
            if any(map(is_unit, listed)) if name else all(map(is_surely_unit, listed)):
                result[k] = columns[k]._replace(row_units=column.values)
    return result


def _before(columns: list[Column], k: int) -> int | None:
    """The column before this one, past units, signs and other kinds of uncertainty."""
    for left in range(k - 1, -1, -1):
        name = columns[left].heading.name
        if is_signs(columns[left]) or (left and columns[left - 1].row_units is not None):
            continue
        if not left or name == columns[k].heading.name or not _is_bare(name):
            return left
    return None


def _is_bare(name: str) -> bool:
    """Whether the name is "SD" or "% error". A sigma may be a quantity of its own."""
    return spellings.says_uncertainty(name) and any(
        not found.name for found in spellings.references(name)
    )


def owner(columns: list[Column], error: int, reference: spellings.Reference) -> int | None:
    """The column that a name such as "error", "err2" or "error in t" clearly belongs to."""
    left, own = _before(columns, error), columns[error].heading.name
    if left is None:
        return None
    name = columns[left].heading.name
    if (number := re.fullmatch(r"(.+?)[ _]?(\d+)", own)) and spellings.is_word(number[1]):
        names = [column.heading.name for column in columns[:error]]
        same = [k for k, c in enumerate(names) if c == c.rstrip("0123456789") + number[2]]
        if same and number[1] not in names:
            return same[-1] if len(same) == 1 or same[-1] == left else None
    if reference.name:
        clear = not spellings.is_difference(own) and (reference.any_case or not own.isalpha())
        return (
            left if clear and abbreviates(reference.name, columns[left], columns[error]) else None
        )
    if _TARGET.fullmatch(name) or (own == "SE" and re.fullmatch("[A-Z]{2}", name)):
        return None
    unlike = are_unlike(columns[error].heading.unit, columns[left].heading.unit)
    if unlike and own.casefold() in ("sigma", "σ"):
        return None  # a cross-section, a stress or a conductivity
    return _measured(columns, left, error)


def abbreviates(short: str, value: Column, error: Column) -> bool:
    """Whether t or "length" may stand for the column "Time" or "Rod length"."""
    name, (unit, own) = value.heading.name.casefold(), (value.heading.unit, error.heading.unit)
    if len(name) < 3 or (own not in ("", "%") and power_between(own, unit) is None):
        return False
    return short.casefold() in (name[0], *(word for word in name.split() if len(word) > 2))


def _measured(columns: list[Column], left: int, error: int) -> int | None:
    """The neighbour of a bare "SD", or the mean if the neighbour is another statistic."""
    name, values = columns[left].heading.name, columns[left].values
    if columns[left].is_text or columns[error].is_text or is_mean(columns[left]):
        return left
    scatter = spellings.is_scatter(columns[error].heading.name)
    series = name.rstrip("0123456789")
    if scatter and left and name != series == columns[left - 1].heading.name.rstrip("0123456789"):
        return _mean(columns, error)  # Trial 1, Trial 2, SD
    if is_label(columns[left]):
        # Counted events have an uncertainty near their root; a sample size has none.
        counted = not scatter and not (columns[error].values < np.abs(values) ** 0.5 / 2).any()
        mean = _mean(columns, error)
        return left if mean is None and (counted or not left) else mean
    if _STATISTIC.search(name) and name.lower() != "n":
        rest, mean = _STATISTIC.sub("", name).strip(" _"), _mean(columns, error)
        if mean is not None and rest in ("", _MEAN.sub("", columns[mean].heading.name).strip(" _")):
            return mean
        if not rest and name.lower().startswith(("min", "max")) and scatter:
            return None
    return left


def _mean(columns: list[Column], error: int) -> int | None:
    """The nearest column of means, before this one if there is any."""
    order = itertools.chain(range(error - 1, -1, -1), range(error + 1, len(columns)))
    return next((k for k in order if is_mean(columns[k])), None)


def signed_owner(columns: list[Column], error: int) -> int | None:
    """The column before cells such as ±0.2 that have no name, or before a column of ±."""
    column = columns[error]
    after_signs = error > 1 and is_signs(columns[error - 1]) and not column.is_text
    if after_signs or (column.is_signed and not column.heading.written):
        return _before(columns, error)
    return None
