"""Work out a formula and its uncertainty."""

import argparse

import numpy as np

import uqty as uq
from uqty.cli import linearity, output, reports, tables
from uqty.cli.arguments import read_values
from uqty.cli.formula import Formula
from uqty.cli.vocabulary import CONSTANTS, FUNCTIONS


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
    parser.add_argument(
        "--table", metavar="FILE", help="give a result for each row; the columns are the names"
    )
    output.add_arguments(parser)
    reports.add_arguments(parser)
    tables.add_arguments(parser)
    parser.epilog = f"Constants: {', '.join(CONSTANTS)}. Functions: {', '.join(sorted(FUNCTIONS))}."


def run(options: argparse.Namespace) -> str:
    reports.check(options)
    if options.table is not None:
        return _each_row(options)
    for name in tables.FLAGS:
        if getattr(options, name) is not None:
            raise ValueError(f"--{name} needs --table")
    formula = Formula(options.formula)
    values = read_values(options.values)
    result = formula.finite_value(values)
    headline = output.as_text(result, options.format)
    if not options.monte_carlo:  # Its report is the check, and a second simulation would confuse.
        linearity.check_value(formula, values, result, options.format)
    with uq.printoptions(**output.print_options(options.format)):
        extras = reports.requested(options, formula, values, result)
    if options.json:
        data = {key: report.data for key, report in extras.items()}
        return output.as_json(output.numbers(result) | data)
    return "\n\n".join([headline, *(report.text for report in extras.values())])


def _each_row(options: argparse.Namespace) -> str:
    for name in ("explain", "budget", "monte_carlo"):
        if getattr(options, name):
            flag = name.replace("_", "-")
            raise ValueError(f"--{flag} is for one result, so it can't be combined with --table")
    constants = read_values(options.values)
    series = tables.read(options.table, options).series(options.formula, constants)
    causes = series.empty | series.failed
    if len(causes) == series.values.size:
        raise ValueError(f"no row has a result; in row 1: {causes[0]}")
    linearity.check_rows(series, options.format)
    if options.json:
        numbers = output.numbers(series.values)
        for row in causes:
            numbers["nominal_value"][row] = numbers["std_dev"][row] = np.nan
        failed = [{"row": row + 1, "cause": causes[row]} for row in sorted(causes)]
        return output.as_json(numbers | {"failed": failed})
    pairs = zip(series.values.n.tolist(), series.values.s.tolist(), strict=True)
    return "\n".join(
        f"nan  (row {row + 1}: {causes[row]})"
        if row in causes
        else output.as_text(uq.UFloat(*pair), options.format)
        for row, pair in enumerate(pairs)
    )
