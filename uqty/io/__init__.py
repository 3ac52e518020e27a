"""Tables and stored values."""
