"""The released commits, and the files that each of them wrote."""

import io
import pickle
from pathlib import Path
from typing import NamedTuple

from support import stored

import uqty as uq

DATA = Path(__file__).parent / "data"
#: The version of the storage format that each release writes, oldest first.
FORMATS = {"c6e2b10": 1, "8d0d896": 2}
RELEASES = list(FORMATS)


def since(release):
    """That release and all later ones."""
    return RELEASES[RELEASES.index(release) :]


def opened(release, name):
    """What a user gets from the file."""
    path = DATA / release / name
    return uq.load(path) if path.suffix == ".uq" else pickle.loads(path.read_bytes())


class Record(NamedTuple):
    """One object as it is stored. docs/storage-format.md describes the kinds and their fields."""

    version: int
    kind: str
    fields: dict


def records(release, name):
    """The objects of a pickle, or the bases of a saved file, read without uqty."""
    path, found = DATA / release / name, []

    def note(version, kind, fields):
        found.append(Record(version, kind, fields))
        return found[-1]

    class Reader(pickle.Unpickler):
        def find_class(self, module, name):
            if module.partition(".")[0] == "uqty":
                assert (module, name) == ("uqty", "_restore")
                return note
            if (module, name) == ("builtins", "getattr"):
                return lambda owner, _: owner
            return super().find_class(module, name)

    if path.suffix == ".pickle":
        Reader(io.BytesIO(path.read_bytes())).load()
        return found
    manifest, _ = stored.unpacked(path)
    for fields in manifest["bases"]:
        if "source" in fields:
            fields["source"] = found[fields["source"]]
        note(manifest["version"], fields.pop("kind"), fields)
    return found
