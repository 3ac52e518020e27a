"""These tests are about terms, so their short arrays must not become compiled scalars."""

import pytest

from uqty.core.values.array import value


@pytest.fixture(autouse=True)
def _on_terms(monkeypatch):
    monkeypatch.setattr(value, "SHORT", 0)
