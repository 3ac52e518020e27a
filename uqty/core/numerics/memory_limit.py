"""The limit on what one result's exact dependence may take."""

import math
from typing import NoReturn

#: Coefficients that a calculation done in chunks holds at once.
CHUNK = 1 << 22

_BYTES_PER_COEFFICIENT = 8
#: With the indices and copies that go with them, coefficients may take this many times the limit.
_PEAK_ALLOWANCE = 1.5
#: Work done in chunks needs little memory but is not free: it may be this many times the limit.
_CHUNKED_ALLOWANCE = 16
_WAY_OUT = (
    "Select or bin the data before this step, read only the elements that you need, run "
    "uq.monte_carlo from the original inputs, or raise the limit with uq.set_memory_limit(bytes)."
)
_DEFAULT = 2 * 1024**3
_limit: float = _DEFAULT


def set_memory_limit(size: float) -> float:
    """Set the most bytes that one result's coefficients may take, and return the old limit.

    The default is 2 GiB, and `math.inf` lifts it. Indices and working copies may add half as much
    again. A step that needs more raises `MemoryError` before it allocates. The setting holds for
    the whole process.

    >>> old = uq.set_memory_limit(8 * 1024**3)
    >>> uq.set_memory_limit(old)
    8589934592
    """
    global _limit
    if not size > 0:
        raise ValueError(f"the memory limit must be a positive number of bytes, not {size!r}")
    old, _limit = _limit, size
    return old


def fits(coefficients: float, peak: float = 0) -> bool:
    """Whether that many coefficients are within the limit.

    `peak` is the most bytes that each takes while it is made, with its indices and copies.
    """
    return coefficients * max(_BYTES_PER_COEFFICIENT, peak / _PEAK_ALLOWANCE) <= _limit


def require(coefficients: float, peak: float = 0) -> None:
    """Refuse a result that has to store that many coefficients, if they exceed the limit."""
    if not fits(coefficients, peak):
        raise MemoryError(
            f"the exact dependence of this result needs {_describe(coefficients, peak)}, over the "
            f"limit of {_bytes(_limit)}. {_WAY_OUT}"
        )


def require_work(coefficients: float) -> None:
    """Refuse to go through that many coefficients in chunks, if it would take many minutes."""
    if not fits(coefficients / _CHUNKED_ALLOWANCE):
        raise MemoryError(
            f"these uncertainties depend on at least {_describe(coefficients)}, over "
            f"{_CHUNKED_ALLOWANCE} times the limit of {_bytes(_limit)}. {_WAY_OUT}"
        )


def allowance() -> float:
    """The limit as a multiple of its default, by which the work that is allowed grows too."""
    return _limit / _DEFAULT


def too_much_work() -> str:
    """The end of the message that refuses a reading."""
    return f"more than is allowed with a memory limit of {_bytes(_limit)}. {_WAY_OUT}"


def explain(error: MemoryError) -> NoReturn:
    """Raise the error again, with a way forward if it is the system's own refusal."""
    if "uq." in str(error):
        raise error
    raise MemoryError(
        f"this step ran out of memory ({str(error) or 'no more is left'}). Select or bin the data "
        "before it, delete results that are no longer needed, or use uq.nominal_value(x) where "
        "the uncertainty does not matter. uq.set_memory_limit(bytes) with a lower limit refuses "
        "large dependences sooner."
    ) from error


def _describe(coefficients: float, peak: float = 0) -> str:
    size = coefficients * max(_BYTES_PER_COEFFICIENT, peak)
    return f"{coefficients:.3g} coefficients ({_bytes(size)})"


def _bytes(count: float) -> str:
    units = ("B", "KiB", "MiB", "GiB", "TiB", "PiB")
    power = min(int(math.log2(max(count, 1)) // 10), len(units) - 1)
    return f"{count / 1024**power:.4g} {units[power]}"
