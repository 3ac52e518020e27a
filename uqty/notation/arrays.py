"""The text of an array, laid out by numpy under its print options."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from uqty.notation.options import Options
from uqty.notation.scalars import as_legacy, for_printing, in_parts, printed_options, render
from uqty.notation.spec import read_spec
from uqty.notation.units import unit_suffix

if TYPE_CHECKING:
    from numpy.typing import NDArray


def array_to_str(n: NDArray[Any], s: NDArray[Any], spec: str = "") -> str:
    """Write an array, each element as the format specification asks.

    >>> array_to_str(np.array([1.0, 2.0]), np.array([0.1, 0.2]), "S")
    '[1.00(10), 2.00(20)]'
    """
    options = printed_options()
    if not options.legacy:
        options = read_spec(spec, options)
        return for_printing(render_array(n, s, options), options)
    if spec or n.dtype.kind == "c":
        return _nested(n, s, lambda value, error: as_legacy("to_format", value, error, spec))
    return as_legacy("array_to_str", n, s)


def render_array(n: NDArray[Any], s: NDArray[Any], options: Options) -> str:
    """Write an array under `options`, with the unit once at the end."""
    each = options._replace(unit="")
    text = _nested(n, s, partial(render, options=each), _separator(options))
    return text + unit_suffix(options)


def array_to_repr(n: NDArray[Any], s: NDArray[Any]) -> str:
    """Write an array with its type, and with its shape if the elements shown don't tell it.

    >>> array_to_repr(np.array([1.0, 2.0]), np.array([0.1, 0.2]))
    'UArray([1.00 ± 0.10, 2.00 ± 0.20])'
    """
    options = printed_options()
    if options.legacy and n.dtype.kind != "c":
        return as_legacy("array_to_repr", n, s)
    prefix = "UArray("
    text = prefix + _nested(
        n, s, partial(render, options=options), _separator(options), prefix, ")"
    )
    text = for_printing(text, options)
    if not _shortened_axes(n) and (n.size > 0 or n.ndim == 1):
        return text + ")"
    shape = f"shape={n.shape})"
    last_line = text.rpartition("\n")[2]
    fits = len(f"{last_line}, {shape}") <= np.get_printoptions()["linewidth"]
    return text + (", " if fits else ",\n" + " " * len(prefix)) + shape


def _separator(options: Options) -> str:
    return "; " if options.decimal == "," else ", "


def _shortened_axes(array: NDArray[Any]) -> list[int]:
    """Return the axes whose middle numpy replaces with `...`."""
    settings = np.get_printoptions()
    if array.size <= settings["threshold"]:
        return []
    return [axis for axis, size in enumerate(array.shape) if size > 2 * settings["edgeitems"]]


def _edges(array: NDArray[Any]) -> NDArray[Any]:
    """Keep the ends of each shortened axis, and between them one entry for `...` to hide."""
    edge = np.get_printoptions()["edgeitems"]
    kept = [*range(edge), *range(-edge - 1, 0)]
    for axis in _shortened_axes(array):
        array = array[(slice(None),) * axis + (kept,)]
    return array


def _nested(
    n: NDArray[Any],
    s: NDArray[Any],
    write: Callable[[float, float], str],
    separator: str = ", ",
    prefix: str = "",
    suffix: str = "",
) -> str:
    threshold = 0 if _shortened_axes(n) else n.size
    n, s = _edges(n), _edges(np.broadcast_to(s, n.shape))
    cells: dict[int, str] = {}

    def arrange(width: int) -> str:
        def cell(position: Any) -> str:
            if position not in cells:
                cells[position] = in_parts(write, n.item(position), s.item(position))
            return cells[position].rjust(width)

        return np.array2string(
            np.arange(n.size).reshape(n.shape),
            separator=separator,
            prefix=prefix,
            suffix=suffix,
            formatter={"int": cell},
            threshold=threshold,
        )

    text = arrange(0)
    # Several lines read best in columns, whose width is known once the cells are written.
    return arrange(max(map(len, cells.values()))) if "\n" in text else text
