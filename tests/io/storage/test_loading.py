"""A file that is not sound gets a ValueError, and never gives a wrong value."""

import pickle
import random
import zipfile

import numpy as np
import pytest
from support import stored

import uqty as uq

SOUND = stored.DATA / "version1.uq"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "edited.uq"


def refused(path, message):
    with pytest.raises(ValueError, match=f"cannot load .*edited.uq.*{message}"):
        uq.load(path)


def test_cut_files(path):
    data = SOUND.read_bytes()
    for size in [*range(5), *range(5, len(data), 499), *range(len(data) - 30, len(data))]:
        path.write_bytes(data[:size])
        refused(path, "cut short")


def test_a_flipped_bit_is_refused_or_changes_nothing(path):
    x = uq.uarray([1.0, 2.0], 0.1, tag="x")
    uq.save(path, x=x)
    data = path.read_bytes()
    for position in range(0, len(data), 3):
        flipped = bytearray(data)
        flipped[position] ^= 1 << position % 8
        path.write_bytes(flipped)
        try:
            twin = uq.load(path)["x"]
        except ValueError as error:
            assert str(error).startswith("cannot load")
        else:
            assert np.all(twin == x)


def test_other_kinds_of_file(path):
    for content in (b"a,b\n1,2\n", pickle.dumps(uq.ufloat(1, 1))):
        path.write_bytes(content)
        refused(path, "not written by uq.save")
    with path.open("wb") as file:
        np.savez(file, x=[1])
    refused(path, "not written by uq.save")
    stored.pack(path, {"format": "other"}, b"")
    refused(path, "not written by uq.save")
    with pytest.raises(FileNotFoundError):
        uq.load(path.with_name("absent"))


def test_a_newer_file(path):
    stored.pack(path, {"format": "uqty", "version": 4}, b"")
    refused(path, "version 4, which needs a newer uqty")


def test_compressed_and_deep_files(path):
    stored.pack(path, *stored.unpacked(SOUND), zipfile.ZIP_DEFLATED)
    refused(path, "must not be compressed")
    stored.pack(path, "[" * 100_000, b"")
    refused(path, "nested too deeply")


def test_the_memory_limit(path):
    old = uq.set_memory_limit(200_000)
    try:
        for value in (np.zeros(30_000), [np.zeros(1000)] * 30):
            uq.save(path, x=value)
            refused(path, "over the memory limit")
    finally:
        uq.set_memory_limit(old)


def basis(manifest, kind, **present):
    """The first basis of that kind in which those fields hold that entry."""
    return next(
        entry
        for entry in manifest["bases"]
        if entry["kind"] == kind and all(part in (entry[k] or ()) for k, part in present.items())
    )


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda m: m["arrays"].append(["<f8", 10**12]), "wrong size"),
        (lambda m: m["arrays"].append(["|O", 0]), "element type"),
        (lambda m: m.update(more=1), "expected the fields"),
        (lambda m: basis(m, "sums").update(source=len(m["bases"]) - 1), "number of a basis"),
        (lambda m: basis(m, "sums").update(axes=[0, 0]), "axes"),
        (
            lambda m: basis(m, "running").update(shape=[10**9, *basis(m, "running")["shape"]]),
            "larger than its operand",
        ),
        (lambda m: basis(m, "running", index="offset")["index"].update(offset=1), "out of range"),
        (
            lambda m: basis(m, "running", index="offset")["index"].update(strides=[-1]),
            "out of range",
        ),
        (lambda m: basis(m, "running").update(coefficient={"complex": [1.0, 1.0]}), "float"),
        (lambda m: basis(m, "running").update(identity=basis(m, "sums")["identity"]), "identity"),
        (lambda m: basis(m, "block").update(std=-1.0), "negative"),
        (lambda m: basis(m, "block").update(dof=0.0), "degrees of freedom"),
        (lambda m: basis(m, "block").update(shape=[1]), "shape"),
        (lambda m: m["bases"].append(basis(m, "block")), "twice"),
    ],
)
def test_edited_manifests(path, edit, message):
    manifest, arrays = stored.unpacked(SOUND)
    edit(manifest)
    stored.pack(path, manifest, arrays)
    refused(path, message)


@pytest.mark.parametrize(
    ("find", "numbers", "message"),
    [
        (lambda m: basis(m, "rows", matrix="starts")["matrix"]["columns"], [120], "a column"),
        (lambda m: basis(m, "rows", matrix="starts")["matrix"]["starts"], [0, 5, 4], "starts"),
        (lambda m: basis(m, "rows", matrix="starts")["matrix"]["values"], [0], "zero"),
        (lambda m: basis(m, "rows", matrix="array")["matrix"], [np.nan], "not finite"),
        (lambda m: basis(m, "block", positions="array")["positions"], [41, 41], "do not rise"),
        (lambda m: basis(m, "block", correlation="array")["correlation"], [1, 2, 2], "beyond"),
        (lambda m: basis(m, "block", correlation="array")["correlation"], [1, 0], "symmetric"),
        (lambda m: m["ufloats"]["rows"], [99], "a row"),
    ],
)
def test_edited_arrays(path, find, numbers, message):
    manifest, arrays = stored.unpacked(SOUND)
    number = find(manifest)["array"]
    start = sum(np.dtype(kind).itemsize * count for kind, count in manifest["arrays"][:number])
    new = np.array(numbers, manifest["arrays"][number][0]).tobytes()
    stored.pack(path, manifest, arrays[:start] + new + arrays[start + len(new) :])
    refused(path, message)


def test_random_edits_are_refused_or_usable(path):
    rng = random.Random(0)
    manifest, arrays = stored.unpacked(SOUND)
    junk = [None, True, -1, 0, 1, 3, 2**62, 0.5, "", [], [1], [[]], {}, {"array": 0, "shape": []}]
    refusals = 0
    for node, key in rng.sample(list(stored.places(manifest)), 120):
        old, node[key] = node[key], rng.choice(junk)
        stored.pack(path, manifest, arrays)
        node[key] = old
        try:
            values = uq.load(path)
        except ValueError as error:
            assert str(error).startswith("cannot load")
            refusals += 1
        else:
            stored.use(values)
    assert refusals > 60
