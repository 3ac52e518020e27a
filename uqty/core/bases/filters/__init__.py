"""Convolutions: one kernel at every position, in any number of dimensions."""
