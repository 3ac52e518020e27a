"""Work out a formula and its uncertainty."""

import argparse
import json
from typing import cast

import uqty as uq
from uqty.cli.arguments import read_values
from uqty.cli.formula import Formula
from uqty.cli.vocabulary import CONSTANTS, FUNCTIONS
from uqty.notation.settings import NOTATIONS, Notation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "formula",
        metavar="FORMULA",
        help='for example "4*pi^2*L/T^2"; the operators are + - * / and ^ (or **) for a power',
    )
    parser.add_argument(
        "values",
        metavar="NAME=VALUE",
        nargs="*",
        default=[],
        help='for example L=2.781+-0.001 or "L=2.781(1)"; a bare number is exact',
    )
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
    parser.epilog = f"Constants: {', '.join(CONSTANTS)}. Functions: {', '.join(sorted(FUNCTIONS))}."


def run(options: argparse.Namespace) -> str:
    formula = Formula(options.formula)
    result = formula.finite_value(read_values(options.values))
    return _as_json(result) if options.json else _as_text(result, options.format)


def _as_text(result: uq.UFloat, spec: str) -> str:
    if spec in NOTATIONS:
        return uq.format(result, notation=cast(Notation, spec))
    try:
        return format(result, spec)
    except ValueError as error:
        raise ValueError(f"{error}; --format also takes {', '.join(NOTATIONS)}") from None


def _as_json(result: uq.UFloat) -> str:
    return json.dumps({"nominal_value": result.nominal_value, "std_dev": result.std_dev})
