"""Discrete Fourier transforms, over any axes."""
