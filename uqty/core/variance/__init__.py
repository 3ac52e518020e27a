"""How an uncertainty is read from terms."""
