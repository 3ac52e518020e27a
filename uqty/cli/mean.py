"""Average a column of a table."""

import argparse
import math
from typing import Any

import numpy as np

import uqty as uq
from uqty.cli import linearity, output, tables
from uqty.cli.arguments import add_weights
from uqty.cli.console import quote
from uqty.cli.series import Rows
from uqty.estimation.summary import listing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a table: CSV, TSV, aligned text or xlsx")
    parser.add_argument("column", metavar="COLUMN", help='a name, or a formula such as "T10/10"')
    parser.add_argument(
        "--resolution",
        metavar="STEP",
        type=_step,
        help="the instrument's smallest step, for readings without uncertainties",
    )
    parser.add_argument(
        "--series",
        action="store_true",
        help="the readings are a time series at equal steps: allow for their autocorrelation",
    )
    parser.add_argument(
        "--scale",
        action="store_true",
        help="widen a weighted mean's uncertainty by a Birge ratio above 1",
    )
    add_weights(parser)
    output.add_arguments(parser)
    tables.add_arguments(parser)


def run(options: argparse.Namespace) -> str:
    series = tables.read(options.file, options).series(options.column)
    rows = Rows(series)
    linearity.check_rows(series, options.format)
    values = rows.of(series)
    average = _weighted if isinstance(values, uq.UArray) else _of_readings
    with rows.naming({"values": series}):
        data, text = average(values, options)
    if options.json:
        about = {"unit": series.unit or None, "count": rows.count, "skipped": rows.skipped}
        return output.as_json(data | about)
    heading = f"{series.label}, {rows.count} row{'s' * (rows.count > 1)}"
    return "\n".join([heading, text, *rows.note()])


def _weighted(values: uq.UArray, options: argparse.Namespace) -> tuple[dict[str, Any], str]:
    if options.resolution is not None or options.series:
        flag = "--series" if options.series else "--resolution"
        raise ValueError(
            f"{flag} is for plain readings, but {quote(options.column)} has uncertainties"
        )
    mean = uq.stats.weighted_mean(values, scale=options.scale, weights=options.weights)
    names = ("chi2", "dof", "p_value", "birge_ratio", "scatter")
    text = output.summary(mean, [mean.value], options.format)
    if options.scale and mean.birge_ratio > 1:
        text += "\nThe uncertainty is scaled by the Birge ratio."
    return output.numbers(mean.value) | {name: getattr(mean, name) for name in names}, text


def _of_readings(values: Any, options: argparse.Namespace) -> tuple[dict[str, Any], str]:
    if options.scale or options.weights:
        flag = "--scale" if options.scale else "--weights"
        raise ValueError(
            f"{flag} is for a weighted mean, but {quote(options.column)} has no uncertainties"
        )
    try:
        mean = uq.measure.readings(values, options.resolution, series=options.series)
    except ValueError as error:
        message = str(error).replace("resolution=...", "--resolution STEP")
        raise ValueError(message.replace("series=True", "--series")) from None
    rows = [("mean", output.as_text(mean, options.format))]
    spread = math.nan
    if values.size > 1:
        spread = uq.stats.describe(values).std_dev if np.ptp(values) else 0.0
        rows.append(("std of one reading", f"{spread:.3g}"))
    text = listing(rows)
    if math.isinf(mean.dof):
        text += "\nThe uncertainty comes from the resolution, which outweighs the scatter."
    return output.numbers(mean) | {"dof": mean.dof, "sample_std_dev": spread}, text


def _step(text: str) -> float:
    try:
        step = float(text)
    except ValueError:
        step = math.nan
    if not 0 < step < math.inf:
        raise argparse.ArgumentTypeError(f"expected a positive number, not {quote(text)}")
    return step
