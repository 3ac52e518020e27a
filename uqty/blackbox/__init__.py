"""Uncertainty through functions that only know plain numbers: `wrap`, `root` and `integrate`."""
