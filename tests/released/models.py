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


def exponential(t, height, tau):
    return height * np.exp(-t / tau)


def on_background(t, height, tau, background):
    return height * np.exp(-t / tau) + background


def plain_exponential(t, height, tau):
    return height * math.exp(-float(t) / tau)


def of_two_rows(x, height, tau):
    return height * np.exp(-x[0] / tau) + x[1]


def of_two_columns(x, height, tau):
    return of_two_rows(x.T, height, tau)


def constant(t, rate):
    return rate


def gaussian(t, centre, width):
    return -(((t - centre) / width) ** 2) / 2 - np.log(width * math.sqrt(2 * math.pi))
