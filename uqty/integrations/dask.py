"""Dask's arrays as operands, and uncertain values as their chunks."""

from __future__ import annotations

import hashlib
import importlib
import re
import sys
from functools import lru_cache
from types import FrameType
from typing import Any

import numpy as np

from uqty.core.numerics.index import Strided
from uqty.core.values import foreign
from uqty.core.values.array.operands import value_of
from uqty.core.values.array.uarray import UArray
from uqty.core.values.scalar.base import Scalar
from uqty.core.values.scalar.real import UFloat
from uqty.core.values.uncertain import Uncertain
from uqty.core.warning import UncertaintyWarning, warn
from uqty.integrations import namespace
from uqty.integrations.callers import asker, module_of

#: The modules through which users make inputs. Any other of uqty's makes them for its own ends.
_MAKERS = ("uqty.core.dependence.inputs", "uqty.core.values.create", "uqty.measure", "uqty.unumpy")
#: How the key of a delayed call ends. Dask neither merges it nor copies it into other tasks.
_UNIQUE_KEY = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$")
_TASKS = "dask._task_spec"
_IN_A_TASK = (
    "new inputs are made inside a task of a Dask array. Dask may run such a task several times, "
    "or merge equal ones, so correlations and uncertainties may be wrong. Make the inputs with "
    "uqty.dask.uarray(values, std_devs), or before da.from_array."
)


class _Lazy(foreign.Wrapper):
    def wraps(self, kind: type) -> bool:
        return hasattr(kind, "__dask_graph__")

    def contents(self, x: Any) -> Any:
        return x.compute()


WRAPPER = _Lazy()


def register() -> None:
    """Let Dask arrays take uncertain operands, and keep a full contraction an array."""
    importlib.import_module("dask.array.chunk_types").register_chunk_type(Uncertain)
    lookups = importlib.import_module("dask.array.dispatch")
    lookups.tensordot_lookup.register(UArray, namespace.tensordot)
    lookups.einsum_lookup.register(UArray, namespace.einsum)
    if "distributed" in sys.modules:
        _let_shuffles_weigh_chunks()


def _let_shuffles_weigh_chunks() -> None:
    """Let a cluster's `rechunk` send uncertain chunks. Other data are weighed as before.

    It weighs each piece through `memoryview`, and has no hook for other types. A `UArray` cannot
    offer a buffer, since numpy would take that for the whole array and drop the uncertainty.
    """
    shuffles = vars(sys.modules.get("distributed.shuffle._core", sys))
    weigh = shuffles.get("_mean_shard_size")
    if weigh is None or weigh.__module__ == __name__:
        return

    def nominal(part: Any) -> Any:
        if type(part) in (list, tuple):
            return [nominal(item) for item in part]
        return part.n if isinstance(part, UArray) else part

    def weigh_any(shards: Any) -> Any:
        try:
            return weigh(shards)
        except TypeError:
            return weigh(nominal(shards))

    shuffles["_mean_shard_size"] = weigh_any


def is_asking() -> bool:
    """Whether Dask is asking for a scalar's shape, which must then seem to be absent.

    Dask takes whatever has a shape for an array of its `dtype`, unless it is a `numbers.Number`,
    which other libraries would pass to `float`.
    """
    return module_of(asker()).startswith("dask.")


def check_new_inputs() -> None:
    """Warn if the block that is being made is a user's, in the task of a Dask array."""
    frame: FrameType | None = sys._getframe(3)  # beyond the watcher and the block itself
    while frame and (module := module_of(frame)).startswith("uqty."):
        if module not in _MAKERS or frame.f_code.co_name == "stand_in":
            return
        frame = frame.f_back
    keys = []
    while frame:
        if frame.f_code.co_name == "__call__" and module_of(frame) == _TASKS:
            keys.append(getattr(frame.f_locals.get("self"), "key", None))
        frame = frame.f_back
    chunk = next((key for key in keys if type(key) is tuple and key), None)
    if chunk is None or _UNIQUE_KEY.search(str(keys[0])):
        return
    warn(_IN_A_TASK)
    if "distributed" in sys.modules:
        _tell_clients(chunk[0])


@lru_cache(64)
def _tell_clients(array_name: str) -> None:
    """Pass the warning on, once for each array, if this is a cluster's worker."""
    distributed = sys.modules["distributed"]
    try:
        distributed.get_worker()
    except ValueError:
        return
    distributed.warn(_IN_A_TASK, UncertaintyWarning)


def token(x: Uncertain) -> str:
    """The digest of a value's numbers and of its inputs, by which Dask names its tasks."""
    foreign.introduce()
    return _fingerprint(x)


def _fingerprint(x: Any) -> str:
    """Text that two values share only if they are the same function of the same inputs."""
    parts: list[Any]
    if isinstance(x, UFloat):
        parts = [x.n, sorted((int(key), slope) for key, slope in x._derivatives().items())]
    elif isinstance(x, Scalar):
        parts = [_fingerprint(x.real), _fingerprint(x.imag)]  # type: ignore[attr-defined]
    else:
        value = value_of(x)
        parts = [value.nominal]
        for basis, coefficient, index in value.terms:
            parts += [basis.key, coefficient, index.key if isinstance(index, Strided) else index]
    digest = hashlib.sha256(type(x).__name__.encode())
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(f"|{part.dtype}{part.shape}".encode())
            digest.update(np.ascontiguousarray(part).data)
        else:
            digest.update(f"|{part!r}".encode())
    return digest.hexdigest()
