"""Stacks of correlation matrices, of shape (groups, k, k), in time linear in the groups."""

from __future__ import annotations

import numpy as np

from uqty.core.numerics import matrices
from uqty.core.numerics.aliases import Array, Matrix

_MAX_STEPS = 30


def block_diagonal(stack: Array) -> Matrix:
    """One matrix with those of the stack along its diagonal."""
    count, k, _ = stack.shape
    if count == 1:
        return stack[0]
    columns = np.arange(count * k).reshape(count, 1, k).repeat(k, axis=1)
    return matrices.from_rows(columns.reshape(-1, k), stack.reshape(-1, k), count * k)


def roots(stack: Array) -> Array:
    """The symmetric square roots. They exist for singular matrices, and have no arbitrary signs."""
    values, vectors = np.linalg.eigh(stack)
    values[values < stack.shape[-1] * np.finfo(float).eps * values[..., -1:]] = 0.0
    result: Array = (vectors * np.sqrt(values)[..., None, :]) @ vectors.swapaxes(-1, -2)
    return result


def is_positive(stack: Array, tolerance: float) -> bool:
    """Whether every eigenvalue of every symmetric matrix is above `-tolerance`."""
    try:
        np.linalg.cholesky(stack + tolerance * np.eye(stack.shape[-1]))
    except np.linalg.LinAlgError:
        return False
    return True


def nearest_correlations(stack: Array) -> Array:
    """The valid correlation matrices that are nearest in the sum of squares.

    This is Higham's method of alternating projections (IMA J. Numer. Anal. 22, 329, 2002). The
    last step rescales, so the result is valid however far the iteration got.
    """
    identity, shifted = np.eye(stack.shape[-1]), stack
    goal = None
    for _ in range(_MAX_STEPS):
        values, vectors = np.linalg.eigh(shifted)
        positive = (vectors * np.maximum(values, 0.0)[:, None, :]) @ vectors.swapaxes(1, 2)
        diagonal = positive.diagonal(0, 1, 2)
        excess = np.abs(diagonal - 1).max(axis=1)
        goal = 1e-2 * excess if goal is None else goal
        if np.all(excess <= goal):
            break
        shifted = shifted + identity * (1 - diagonal)[:, None, :]
    scales = np.sqrt(diagonal)
    scaled = (positive + positive.swapaxes(1, 2)) / (2 * scales[:, :, None] * scales[:, None, :])
    return np.where(identity, 1.0, scaled)
