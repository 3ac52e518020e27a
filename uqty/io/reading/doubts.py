"""Account for every column that looks like an uncertainty.

It is paired, and the numbers bear that out; or else one warning names it, and gives the `pairs`
that settles every doubt about the table.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from uqty.core.numerics.aliases import Array
from uqty.core.warning import UncertaintyWarning, warn
from uqty.io.reading import spellings
from uqty.io.reading.columns import Column
from uqty.io.reading.lookalikes import Lookalikes, fits, sentinel
from uqty.io.reading.options import quoted
from uqty.io.reading.pairing import Pairing, advice

_SHOWN = 4
_WITH_SIZE = re.compile(rf"{spellings.SIGN} ?[.,]?\d(?! ?(?:σ|sigma))")
_NEAR_ZERO = re.compile(r"(?i)res\b|resid|pull|offset|bias|diff(?:eren|\b)|deviation|asym|o ?- ?c")


class PairingWarning(UncertaintyWarning, UserWarning):
    """A doubt about the columns of a table, which a filter for either kind catches."""


class _Doubt(NamedTuple):
    """What is in doubt, and the entries of `pairs` for either answer."""

    text: str
    paired: Mapping[str, str | None]
    apart: Mapping[str, None]
    remark: str = ""


def warn_of_doubts(
    columns: list[Column],
    names: list[str],
    pairing: Pairing,
    stds: Mapping[int, Array],
    given: Mapping[str, str | None],
) -> None:
    """Give the warning, if there is any doubt. `stds` has the uncertainties of paired columns."""
    doubts = [*_unpaired(columns, names, pairing), *_implausible(columns, names, pairing, stds)]
    if not doubts:
        return
    text = "; ".join(doubt.text for doubt in doubts[:_SHOWN])
    text += f"; and {len(doubts) - _SHOWN} more" * (len(doubts) > _SHOWN)
    paired = {name: error for d in doubts for name, error in (d.paired or d.apart).items()}
    apart = {name: error for d in doubts for name, error in d.apart.items()}
    choice = f"{advice(given, paired)} if that is the standard uncertainty, or "
    warn(
        f"{text}. Give {choice * (paired != apart)}{advice(given, apart)} to keep the columns as "
        f"they are in the file{next((d.remark for d in doubts if d.remark), '')}",
        PairingWarning,
    )


def _unpaired(columns: list[Column], names: list[str], pairing: Pairing) -> Iterator[_Doubt]:
    errors = {pair.error for pair in pairing.pairs.values()}
    lookalikes = Lookalikes(columns, errors)
    suspects = defaultdict(list)
    for k, column in enumerate(columns):
        heading = column.heading
        if column.is_text or heading.spread or column.std is not None:
            continue
        if k in errors or k in pairing.pairs or k in pairing.settled:
            continue
        if stated := next(filter(_WITH_SIZE.search, (heading.written, heading.unit)), ""):
            text = f"the uncertainty in the header {quoted(stated)} is left out, since it is not "
            yield _Doubt(text + "a number with a unit", {}, {names[k]: None})
        elif (value := lookalikes.owner(k)) is not None and value not in pairing.settled:
            suspects[value].append(k)
    for value, found in suspects.items():
        name, column = names[value], columns[value]
        blanks = {k: missing_advice(columns[k].values) for k in found}
        usable = [k for k in found if blanks[k] or not (columns[k].values < 0).any()]
        usable = [k for k in usable if fits(columns, value, k)]
        if value in pairing.pairs:
            usable.insert(0, pairing.pairs[value].error)
        paired = {name: names[usable[0]]} if usable and column.std is None else {}
        apart = {names[k]: None for k in found}
        listed = ", ".join(quoted(names[k]) for k in found[: 2 * _SHOWN])
        has_one = value in pairing.pairs or column.std is not None or column.heading.spread
        if len(found) == 1 and not has_one:
            text = f"{listed} is read as a column of its own, but may be the uncertainty of "
            yield _Doubt(text + quoted(name), paired, apart, blanks[found[0]])
            continue
        last = f"table[{names[found[-1]]!r}]"
        yield _Doubt(
            f"{quoted(name)} seems to have several error columns, and each of these is left out "
            f"and read as a column of its own: {listed}",
            paired,
            apart,
            f". To add a part that is independent in each row, use table[{name!r}] + "
            f"uq.uarray(0, abs({last})); for one that all rows share, table[{name!r}] + "
            f"uq.ufloat(0, 1) * abs({last}). Of an upper and a lower error, take the mean size",
        )


def missing_advice(numbers: Array) -> str:
    """A sentence on the number that seems to mark empty cells among these uncertainties."""
    if (mark := sentinel(numbers)) is None:
        return ""
    return f'. If {mark:g} marks an empty cell, give missing="{mark:g}", spelled as in the file'


def _implausible(
    columns: list[Column], names: list[str], pairing: Pairing, stds: Mapping[int, Array]
) -> Iterator[_Doubt]:
    for value, std in stds.items():
        error = pairing.pairs[value].error
        name, own = names[value], names[error]
        if value in pairing.settled or own == f"{name}_err":  # as write_table has it
            continue
        if (other := pairing.restated.get(error)) is not None:
            reason = f"its numbers are the relative uncertainty of {quoted(names[other])}"
        elif _exceeds(std, columns[value]):
            reason = "every uncertainty exceeds its value"
        elif spellings.is_difference(own) and _is_step(std, columns[value].values):
            reason = "it is the step from one row to the next"
        else:
            continue
        text = f"{quoted(own)} is read as the uncertainty of {quoted(name)}, but {reason}"
        yield _Doubt(text, {name: own}, {name: None})


def _exceeds(std: Array, column: Column) -> bool:
    """Whether each uncertainty exceeds its value, and these are not scattered about zero."""
    if (std <= np.abs(column.values)).any():
        return False
    known = np.isfinite(std) & np.isfinite(column.values)
    values, std = column.values[known], std[known]
    if len(values) < 2 or not values.any():
        return False
    about_zero = values.min() < 0 < values.max() or _NEAR_ZERO.match(column.heading.name)
    return not about_zero or bool(np.abs(values).max() < std.min() / 100)


def _is_step(std: Array, values: Array) -> bool:
    """Whether the numbers are the differences of the values, to judge by the first rows."""
    std = std[:100]
    with np.errstate(all="ignore"):
        steps = np.abs(np.diff(values[:100]))
        if len(steps) < 3 or not steps.all():
            return False
        return any(np.allclose(part, steps, rtol=1e-3, atol=0) for part in (std[1:], std[:-1]))
