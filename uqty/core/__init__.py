"""The engine: inputs, `UFloat`, `UArray`, and how dependence is stored and evaluated."""
