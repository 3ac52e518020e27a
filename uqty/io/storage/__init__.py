"""Values in a file, with their identities and correlations. See docs/storage-format.md."""

from uqty.io.storage.loading import load
from uqty.io.storage.saving import save

__all__ = ["load", "save"]
