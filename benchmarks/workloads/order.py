"""Medians, whose slopes are spread over the elements that overlap."""

import math

import numpy as np

from benchmarks.row import BY_HAND, Row, Target

FRAMES = 10


def sky_frames(pixels):
    side = math.isqrt(pixels)
    frames = np.random.default_rng(0).normal(200, 5, (FRAMES, side, side))
    return frames, np.sqrt(frames / 8)


def median_stack(lib, frames, noise):
    stack = np.stack([lib.array(frame, s) for frame, s in zip(frames, noise, strict=True)])
    median, std = lib.read(np.median(stack, axis=0))
    # Floats give no uncertainty to compare, so the one that was read is only checked to exist.
    return [(median, np.isfinite(std.min()) * 1.0)]


def median_of_floats(frames, noise):
    return [(np.median(np.stack(list(frames)), axis=0), 1.0)]


ROWS = [
    Row(
        "median",
        "the median of ten frames, pixel by pixel",
        1024**2,
        sky_frames,
        median_stack,
        median_of_floats,
        targets=[Target(BY_HAND, 4)],
        baseline="np.median",
        grows=False,
        threaded=True,
    )
]
