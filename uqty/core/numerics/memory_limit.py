"""The limit on what one result's exact dependence may take."""

import math

#: Coefficients that a calculation done in chunks holds at once.
CHUNK = 1 << 22

_BYTES_PER_COEFFICIENT = 8
#: Work done in chunks needs little memory but is not free: it may be this many times the limit.
_CHUNKED_ALLOWANCE = 16
_WAY_OUT = (
    "Select or bin the data before this step, use uq.monte_carlo, or raise the limit with "
    "uq.set_memory_limit(bytes)."
)
_limit: float = 2 * 1024**3


def set_memory_limit(size: float) -> float:
    """Set the most bytes that one result's coefficients may take, and return the old limit.

    The default is 2 GiB, and `math.inf` lifts it. A step that needs more raises `MemoryError`
    before it allocates. The limit holds for the whole process.

    >>> old = uq.set_memory_limit(8 * 1024**3)
    >>> uq.set_memory_limit(old)
    8589934592
    """
    global _limit
    if not size > 0:
        raise ValueError(f"the memory limit must be a positive number of bytes, not {size!r}")
    old, _limit = _limit, size
    return old


def fits(coefficients: float) -> bool:
    """Whether that many coefficients are within the limit."""
    return coefficients * _BYTES_PER_COEFFICIENT <= _limit


def require(coefficients: float) -> None:
    """Refuse a result that has to store that many coefficients, if they exceed the limit."""
    if not fits(coefficients):
        raise MemoryError(
            f"the exact dependence of this result needs {_describe(coefficients)}, over the "
            f"limit of {_bytes(_limit)}. {_WAY_OUT}"
        )


def require_work(coefficients: float) -> None:
    """Refuse to go through that many coefficients in chunks, if it would take many minutes."""
    if not fits(coefficients / _CHUNKED_ALLOWANCE):
        raise MemoryError(
            f"these uncertainties depend on at least {_describe(coefficients)}, over "
            f"{_CHUNKED_ALLOWANCE} times the limit of {_bytes(_limit)}. {_WAY_OUT}"
        )


def _describe(coefficients: float) -> str:
    return f"{coefficients:.3g} coefficients ({_bytes(coefficients * _BYTES_PER_COEFFICIENT)})"


def _bytes(count: float) -> str:
    units = ("B", "KiB", "MiB", "GiB", "TiB", "PiB")
    power = min(int(math.log2(max(count, 1)) // 10), len(units) - 1)
    return f"{count / 1024**power:.4g} {units[power]}"
