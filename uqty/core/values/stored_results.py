"""Results and their parts, pickled as a kind and named fields, like the values in them."""

from __future__ import annotations

import dataclasses
from typing import Any, SupportsIndex

from uqty.core.dependence import pickling

_KINDS: dict[type, str] = {}


class Stored:
    """A class that names its `kind` is pickled without the path of its module.

    The fields are those of its dataclass, less any leading underscore. Kinds and fields are
    permanent, and are listed in docs/storage-format.md.
    """

    def __init_subclass__(cls, kind: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if kind is not None:
            _KINDS[cls] = kind
            pickling.BUILDERS[kind] = cls._from_fields

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        if type(self) not in _KINDS:  # a user's subclass
            return super().__reduce_ex__(protocol)
        return pickling.call(_KINDS[type(self)], self._to_fields())

    def _to_fields(self) -> pickling.Fields:
        return {name: getattr(self, own) for name, own in _attributes(type(self)).items()}

    @classmethod
    def _from_fields(cls, **fields: Any) -> Any:
        attributes = _attributes(cls)
        return cls(**{attributes[name]: value for name, value in fields.items()})


def _attributes(cls: Any) -> dict[str, str]:
    return {field.name.lstrip("_"): field.name for field in dataclasses.fields(cls) if field.init}
