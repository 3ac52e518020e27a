"""The flags that choose how a result is printed, and printing it that way."""

import argparse
import json
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, cast

import uqty as uq
from uqty.estimation.interval import Interval
from uqty.notation.encoding import can_show
from uqty.notation.settings import NOTATIONS, Notation, PrintOptions
from uqty.notation.spec import read_spec


def add_arguments(parser: argparse.ArgumentParser) -> None:
    output = parser.add_mutually_exclusive_group()
    output.add_argument(
        "--format",
        metavar="SPEC",
        default="",
        help=f"a format such as .1uS or .3f, or a notation: {', '.join(NOTATIONS)}",
    )
    output.add_argument(
        "--json", action="store_true", help="print nominal_value and std_dev as JSON, unrounded"
    )


def numbers(value: uq.UFloat | uq.UArray) -> dict[str, Any]:
    """What JSON says of a value: two numbers, or two lists."""
    if isinstance(value, uq.UArray):
        return {"nominal_value": value.n.tolist(), "std_dev": value.s.tolist()}
    return {"nominal_value": value.n, "std_dev": value.s}


def as_json(data: Mapping[str, Any]) -> str:
    """One line. JSON has no NaN or infinity, so they become null."""
    return json.dumps(_finite(data))


def _finite(data: Any) -> Any:
    if isinstance(data, Mapping):
        return {key: _finite(entry) for key, entry in data.items()}
    if isinstance(data, list):
        return [_finite(entry) for entry in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data


def summary(result: object, values: Iterable[uq.UFloat], spec: str) -> str:
    """A result's own printout, whose first lines end in `values`, with those in the format."""
    lines = str(result).split("\n")
    for row, value in enumerate(values):
        lines[row] = lines[row].removesuffix(str(value)) + as_text(value, spec)
    return re.sub(r'weights="(\w+)"', r"--weights \1", "\n".join(lines))


def as_text(result: uq.UFloat, spec: str) -> str:
    """A value in the format of --format."""
    if spec in NOTATIONS:
        return uq.format(result, notation=cast(Notation, spec))
    try:
        return format(result, spec)
    except ValueError as error:
        raise ValueError(f"{error}; --format also takes {', '.join(NOTATIONS)}") from None


def with_two_sides(interval: Interval, spec: str) -> str:
    """An interval in a valid format of --format."""
    if spec not in NOTATIONS:
        return format(interval, spec)
    with uq.printoptions(notation=cast(Notation, spec)):
        return format(interval)


def print_options(spec: str) -> PrintOptions:
    """As much of a valid format as print options can say, for the reports to follow."""
    options: PrintOptions = {}
    if spec in NOTATIONS:
        options["notation"] = cast(Notation, spec)
    elif spec:
        wanted = read_spec(spec)
        options["exponent"] = wanted.exponent
        if wanted.counting == "uncertainty":
            options["digits"] = wanted.digits
        if wanted.form == "concise":
            options["notation"] = "concise"
        elif wanted.markup == "latex":
            options["notation"] = "latex"
    # Spelling out the sign only afterwards would push the columns of a table apart.
    if options.get("notation", "plusminus") == "plusminus" and not can_show("±"):
        options["notation"] = "ascii"
    return options
