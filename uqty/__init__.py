"""Numbers with uncertainty: exact correlations at numpy speed."""
