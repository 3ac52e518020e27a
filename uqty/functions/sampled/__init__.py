"""Rules for sampled functions: calculus, interpolation, filters and transforms."""

from uqty.functions.sampled import calculus, convolution, fft, interpolation, signals

__all__ = ["calculus", "convolution", "fft", "interpolation", "signals"]
