"""Fit a line or a polynomial to two columns of a table."""

import argparse
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np

import uqty as uq
from uqty.cli import linearity, output, tables
from uqty.cli.arguments import add_weights, whole_number
from uqty.cli.columns import Columns
from uqty.cli.console import quote
from uqty.cli.series import Rows, Series
from uqty.integrations.extras import require
from uqty.io.atomic import replacing

if TYPE_CHECKING:
    from uqty.fit import FitResult

MAX_DEGREE = 20
_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_DOTS_PER_INCH = 200


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a table: CSV, TSV, aligned text or xlsx")
    for axis in "xy":
        parser.add_argument(axis, metavar=axis.upper(), help='a column, or a formula such as "T^2"')
        parser.add_argument(
            f"--{axis}-error",
            metavar="SIGMA",
            help=f"the uncertainty of each {axis.upper()} that has none: a number or a formula",
        )
    parser.add_argument(
        "--degree",
        metavar="N",
        type=whole_number(0, MAX_DEGREE),
        default=1,
        help="the degree of the polynomial (by default 1, a line)",
    )
    parser.add_argument("--origin", action="store_true", help="fit a line through the origin")
    parser.add_argument(
        "--scale", action="store_true", help="rescale the uncertainties to chi2/dof = 1"
    )
    add_weights(parser)
    parser.add_argument("--plot", metavar="FILE", help=f"draw the fit: {', '.join(_PICTURES)}")
    output.add_arguments(parser)
    tables.add_arguments(parser)


def run(options: argparse.Namespace) -> str:
    if options.origin and options.degree != 1:
        raise ValueError("--origin fits a line, so it can't be combined with another --degree")
    if options.plot is not None and _ending(options.plot) not in _PICTURES:
        raise ValueError(f"--plot {quote(options.plot)} must end in {', '.join(_PICTURES)}")
    columns = tables.read(options.file, options)
    x, y = (_axis(columns, options, axis) for axis in "xy")
    rows = Rows(x, y)
    how = {"scale": options.scale, "weights": options.weights}
    with rows.naming({"x": x, "y": y}):
        if options.origin:
            fit: FitResult = uq.fit.proportional(rows.of(x), rows.of(y), **how)
        else:
            fit = uq.fit.polynomial(rows.of(x), rows.of(y), options.degree, **how)
    if options.json:
        about = {"x_unit": x.unit or None, "y_unit": y.unit or None}
        answer = output.as_json(_data(fit) | about | {"count": rows.count, "skipped": rows.skipped})
    else:
        heading = f"{y.label} against {x.label}, {rows.count} row{'s' * (rows.count > 1)}"
        answer = "\n".join([heading, output.summary(fit, fit.params, options.format), *rows.note()])
    if options.plot is not None:
        _draw(fit, x.label, y.label, options.plot)
    return answer


def _axis(columns: Columns, options: argparse.Namespace, axis: str) -> Series:
    """X or Y, with the independent uncertainties that its flag gives."""
    series = columns.series(getattr(options, axis))
    text, flag = getattr(options, f"{axis}_error"), f"--{axis}-error"
    if text is None:
        linearity.check_rows(series, options.format)
        return series
    if (series.values.s > 0).any():
        raise ValueError(f"{flag} is for plain values, but {quote(series.text)} has uncertainties")
    try:
        error = columns.series(text)
    except ValueError as cause:
        raise ValueError(f"{flag}: {cause}") from None
    negative = dict.fromkeys(np.flatnonzero(error.values.n < 0).tolist(), f"{flag} is negative")
    return series._replace(
        values=uq.uarray(series.values.n, np.abs(error.values.n)),
        empty=error.empty | series.empty,
        failed=negative | error.failed | series.failed,
    )


def _data(fit: "FitResult") -> dict[str, Any]:
    data = output.numbers(fit.params) | {"names": list(fit.names)}
    if isinstance(fit, uq.fit.LineFit):
        data |= {name: output.numbers(getattr(fit, name)) for name in ("slope", "intercept")}
        data["r"] = fit.r
    data["covariance"] = uq.covariance_matrix(fit.params).tolist()
    names = ("chi2", "dof", "p_value", "residual_std", "from_scatter", "scale_factor")
    return data | {name: getattr(fit, name) for name in names}


def _ending(path: str) -> str:
    return PurePath(path).suffix.lower()


def _draw(fit: "FitResult", x_label: str, y_label: str, path: str) -> None:
    # A figure made without pyplot needs no display.
    figure = require("matplotlib.figure", "plot").Figure(layout="constrained")
    axes = uq.plot.fit(fit, ax=figure.add_subplot())
    # The residuals, if they are drawn, have the lowest panel. A `$` in a name is no mathematics.
    figure.axes[-1].set_xlabel(x_label, parse_math=False)
    axes.set_ylabel(y_label, parse_math=False)
    with replacing(path) as file:
        figure.savefig(file, format=_ending(path)[1:], dpi=_DOTS_PER_INCH)
