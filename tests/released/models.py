"""A user's functions. The stored fits name them as `released.models`, so they stay here."""

import math

import numpy as np


def parabola(x, height, curvature):
    return height + curvature * x**2


def plain_only(x, gain):
    return math.fsum([gain * x])


def decay(t, tau):
    return -t / tau - np.log(tau)


def square(a):
    return a * a
