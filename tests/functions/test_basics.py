"""Moving, joining, choosing and summing elements."""

import numpy as np
import pytest
from support.oracle import check

BLOCK = np.linspace(-1, 2, 12).reshape(2, 3, 2)


@pytest.mark.parametrize("axis", [None, 0, -1, (0, 2), ()], ids=str)
@pytest.mark.parametrize("reduce", [np.sum, np.mean])
def test_reduction(reduce, axis):
    check(lambda a: (reduce(a, axis), a - reduce(a * a, axis=axis, keepdims=True)), BLOCK)


@pytest.mark.parametrize(
    "function",
    [
        lambda a: np.transpose(a, (1, 0, 2)),
        lambda a: np.moveaxis(np.swapaxes(a, 0, 1), 0, -1),
        lambda a: np.squeeze(np.expand_dims(a, 1)),
        lambda a: np.broadcast_to(a[0, 0], (3, 2)).sum(0),
        lambda a: np.reshape(a, (4, 3), order="F"),
        lambda a: np.concatenate([a, np.ones((2, 1, 2)), -a], axis=1),
        lambda a: np.concatenate([a[0], a.sum(0)], axis=None),
        lambda a: np.stack([a[0], a.mean(0)], axis=-1),
        lambda a: np.stack([a.sum(), a[0, 0, 0], 1.0]),
        lambda a: np.where(a > 0, a[::-1], a.mean()),
    ],
)
def test_shape_function(function):
    check(function, BLOCK)
