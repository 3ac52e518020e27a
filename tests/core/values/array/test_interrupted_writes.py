"""Wherever Ctrl-C stops a write or a fold, each element is wholly the old one or the new one."""

import contextvars
import itertools
import sys

import numpy as np
import pytest

import uqty as uq
from uqty.core.values.array import edits

#: The files that hold an array's state. The others only compute what is then stored.
STATEFUL = (edits.__file__, uq.UArray._now.__code__.co_filename)
WRITES = {
    "slice": lambda a, b: a.__setitem__(slice(3), b[:3]),
    "scalar": lambda a, b: a.__setitem__(2, b[2]),
    "scalar on a scalar": lambda a, b: a.__setitem__(1, b[1]),
    "mask": lambda a, b: a.__setitem__(np.arange(len(a)) < 3, b[:3]),
    "whole": lambda a, b: a.__setitem__(..., b),
    "view": lambda a, b: a[1:].__setitem__(slice(2), b[1:3]),
    "in place": lambda a, b: a.__iadd__(b - a),
    "fold": lambda a, b: a.s,
    "fold of a view": lambda a, b: a[:3].s,
}


def is_stopped(step, function, *arguments):
    """Raise `KeyboardInterrupt` at that bytecode of the call, and say whether it has so many."""
    steps = itertools.count()

    def trace(frame, event, _):
        if frame.f_code.co_filename not in STATEFUL:
            return None
        frame.f_trace_opcodes = True
        if next(steps) == step:
            raise KeyboardInterrupt
        return trace

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        contextvars.copy_context().run(function, *arguments)  # numpy's error state stays there.
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(before)
        # Unlike a signal, a trace can stop Python between the end of a `with` and its release.
        while edits.LOCK._is_owned():
            edits.LOCK.release()
    return False


@pytest.mark.parametrize("size", [4, 300])
@pytest.mark.parametrize("write", WRITES)
def test_an_element_is_old_or_new(write, size):
    old, new = uq.uarray(np.full(size, 1.0), 0.125), uq.uarray(np.full(size, 2.0), 0.25)
    for step in itertools.count():
        a = old.copy()
        view = a[::-1]
        a[1] = old[1]
        was_stopped = is_stopped(step, WRITES[write], a, new)
        a[3:4] = new[3:4]
        for read in (a[:4].copy(), view[::-1], a):
            assert read.n[3] == 2
            np.testing.assert_array_equal(read.s, read.n / 8)
        assert [a[k].s for k in range(4)] == [a[k].n / 8 for k in range(4)]
        if not was_stopped:
            break
