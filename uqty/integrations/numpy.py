"""`np.median` of a list or an object array, which numpy hands to no rule.

numpy sorts the objects and takes the mean of the middle ones, which would keep their whole
uncertainty however much their neighbours overlap. The mean's last step is
`middle.dtype.type(middle)`, and that is the only place at which uqty's rule can take over. This
leans on numpy's private code, so it is tried once on a known case.
"""

from __future__ import annotations

from contextvars import Context, ContextVar
from functools import cache
from types import FrameType, SimpleNamespace
from typing import Any

import numpy as np

from uqty.core.values.create import uarray
from uqty.core.warning import warn
from uqty.integrations.callers import asker, module_of

_is_trial = ContextVar("uqty.median_trial", default=False)


def dtype_in_median() -> Any:
    """What stands in for a scalar's `dtype` if numpy's median is asking, and otherwise None."""
    frames, frame = [], asker()
    while frame is not None and module_of(frame).startswith("numpy."):
        frames.append(frame)
        frame = frame.f_back
    if not any("median" in frame.f_code.co_name for frame in frames):
        return None
    if not (_is_trial.get() or _takes_over()):
        warn(
            f"with numpy {np.__version__}, the median of a list or an object array keeps the whole "
            "uncertainty of its middle element, which is too large where the values overlap. Use "
            "np.median(uq.uarray(values))."
        )
    elif (sample := _sample(frames)) is not None:
        return SimpleNamespace(type=lambda _: np.median(uarray(sample.ravel())))
    return None


def _sample(frames: list[FrameType]) -> Any:
    """The median's array, if the frames are numpy's `_mean`, `mean` and `_median`."""
    if len(frames) < 3 or module_of(frames[0]) != "numpy._core._methods":
        return None
    is_median = frames[2].f_code.co_name == "_median"
    if not (is_median and module_of(frames[2]).startswith("numpy.lib.")):
        return None
    sample = frames[2].f_locals.get("a")
    return sample if type(sample) is np.ndarray else None


@cache
def _takes_over() -> bool:
    """Whether a list of overlapping values gets the median that their array does."""

    def trial() -> bool:
        _is_trial.set(True)
        values: Any = uarray([0.0, 0.1, 0.2], 1.0)
        return bool(np.median(values.tolist()) == np.median(values))

    return Context().run(trial)
