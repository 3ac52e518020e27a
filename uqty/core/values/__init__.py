"""What users hold: `UFloat`, `UComplex` and `UArray`. Scalars come below arrays."""
