"""Lazy inputs, whose identity is fixed when the graph is built and not when a task runs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from uqty.core.dependence.basis import unused_start
from uqty.core.numerics.aliases import Shape
from uqty.core.values import create, foreign
from uqty.core.values.array import operands
from uqty.core.values.array.uarray import UArray
from uqty.integrations.extras import require

if TYPE_CHECKING:
    from dask.array import Array as Lazy


def uarray(values: Any, std_devs: Any, tag: Any = None) -> Lazy:
    """A Dask array of new, independent measurements, with the chunks of `values`.

    `std_devs` is a number, an ndarray or a Dask array, and is broadcast. `tag` is one tag for all
    inputs, or a list with one for each. Nothing is computed yet. The inputs are the same ones
    however often and wherever a task runs, and those of two calls are independent.

    >>> import dask.array as da
    >>> import uqty.dask
    >>> x = uqty.dask.uarray(da.ones(100, chunks=25), 0.1)
    >>> print(x.sum().compute(), (x.sum().compute() - x.sum().compute()).s, sep=", ")
    100.0 ± 1.0, 0.0
    """
    da = require("dask.array", "dask")
    foreign.introduce()
    if std_devs is None:
        raise TypeError("std_devs must be given. For values that exist, use da.from_array.")
    nominal = da.asarray(_plain(values, "nominal values", da.Array))
    std = _plain(std_devs, "uncertainties", da.Array)
    if isinstance(std, np.ndarray) and (std < 0).any():
        raise ValueError(f"an uncertainty is negative: {float(std[std < 0][0])!r}")
    if std.ndim and not nominal.ndim:
        std = da.asarray(std)
        nominal = da.broadcast_to(nominal, std.shape, chunks=std.chunks)
    # Fusion and merging go by a task's name, so the name is as unique as the inputs.
    first = unused_start()
    tags = None
    if isinstance(tag, (list, np.ndarray)):
        each = create.uarray(np.zeros(nominal.shape), 0.0, tag)
        tags = operands.value_of(each).terms[0][0].leaf.blocks[0].tags
        assert tags is not None
        tags, tag = da.from_array(tags.reshape(nominal.shape), nominal.chunks, name=False), None
    lazy: Lazy = da.map_blocks(
        _Chunks(first, nominal.numblocks, tag),
        nominal,
        _like(std, nominal, da),
        tags,
        name=f"uarray-{first:032x}",
        dtype=float,
        meta=create.uarray(np.zeros((0,) * nominal.ndim)),
    )
    return lazy


class _Chunks:
    """Makes the inputs of any chunk. Chunk k has the serial number `first + k`."""

    def __init__(self, first: int, grid: Shape, tag: Any) -> None:
        self.first, self.grid, self.tag = first, grid, tag

    def __call__(self, nominal: Any, std: Any, tags: Any, block_id: Shape = ()) -> UArray:
        number = int(np.ravel_multi_index(block_id, self.grid)) if self.grid else 0
        tag = self.tag if tags is None else tags
        return create.new_inputs(nominal, std, tag, origin=self.first + number)

    def __dask_tokenize__(self) -> int:
        return self.first


def _plain(x: Any, name: str, lazy: type[Lazy]) -> Any:
    """A Dask array or an ndarray of real numbers that have no uncertainty."""
    if not isinstance(x, lazy):
        if hasattr(x, "__dask_graph__") and x.__dask_graph__() is not None:
            raise TypeError(
                f"the {name} must be a Dask array, not a {type(x).__name__}. Pass its .data, "
                "or use to_dask_array or da.from_delayed."
            )
        return create.plain(x, name)
    if x.dtype.kind == "c":
        raise TypeError(f"the {name} must be real. Make a complex value as a + 1j*b.")
    return x


def _like(std: Any, nominal: Lazy, da: Any) -> Any:
    """The uncertainties in the chunks of the values. One number stays one number."""
    if not std.ndim:
        return float(std) if isinstance(std, np.ndarray) else std
    if getattr(std, "chunks", None) == nominal.chunks:
        return std
    if np.isnan([*std.shape, *nominal.shape]).any():
        raise ValueError("the chunks' sizes are unknown: call compute_chunk_sizes() first")
    pairs = list(zip(std.shape[::-1], nominal.shape[::-1], strict=False))
    if std.ndim > nominal.ndim or any(own not in (1, full) for own, full in pairs):
        raise ValueError(
            f"uncertainties of shape {std.shape} do not fit values of shape {nominal.shape}"
        )
    wanted = nominal.chunks[nominal.ndim - std.ndim :]
    chunks = tuple(c if n == sum(c) else (1,) for n, c in zip(std.shape, wanted, strict=True))
    std = da.from_array(std, chunks) if isinstance(std, np.ndarray) else std.rechunk(chunks)
    return da.broadcast_to(std, nominal.shape, chunks=nominal.chunks)
