"""Work out a formula and its uncertainty."""

import argparse
import json
from typing import cast

import uqty as uq
from uqty.cli import console, reports
from uqty.cli.arguments import read_values
from uqty.cli.formula import Formula
from uqty.cli.vocabulary import CONSTANTS, FUNCTIONS
from uqty.notation.settings import NOTATIONS, Notation, PrintOptions
from uqty.notation.spec import read_spec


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
    reports.add_arguments(parser)
    parser.epilog = f"Constants: {', '.join(CONSTANTS)}. Functions: {', '.join(sorted(FUNCTIONS))}."


def run(options: argparse.Namespace) -> str:
    reports.check(options)
    formula = Formula(options.formula)
    values = read_values(options.values)
    result = formula.finite_value(values)
    headline = _as_text(result, options.format)
    with uq.printoptions(**_print_options(options.format)):
        extras = reports.requested(options, formula, values, result)
    if options.json:
        numbers = {"nominal_value": result.nominal_value, "std_dev": result.std_dev}
        return json.dumps(numbers | {key: report.data for key, report in extras.items()})
    return "\n\n".join([headline, *(report.text for report in extras.values())])


def _as_text(result: uq.UFloat, spec: str) -> str:
    if spec in NOTATIONS:
        return uq.format(result, notation=cast(Notation, spec))
    try:
        return format(result, spec)
    except ValueError as error:
        raise ValueError(f"{error}; --format also takes {', '.join(NOTATIONS)}") from None


def _print_options(spec: str) -> PrintOptions:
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
    if options.get("notation", "plusminus") == "plusminus" and not console.can_show("±"):
        options["notation"] = "ascii"
    return options
