"""Plain arrays and matrices. Nothing here knows of uncertainty."""
