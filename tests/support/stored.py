"""What the stored files of tests/io/data hold, and tools to edit a saved file."""

import io
import json
import math
import pickle
import zipfile
from pathlib import Path

import numpy as np

import uqty as uq

DATA = Path(__file__).parents[1] / "io" / "data"
READINGS = np.array([[1.0, 2.0, 4.0, 5.0], [2.0, 5.0, 7.0, 12.0]])
WIDE_STD = np.linspace(0.01, 0.9, 90)
PLAIN = {
    "numbers": [1, -0.0, math.inf, 2**70, 1 - 2j, True, None],
    ("key", 1): ("µm ± \n", np.float32(1.5)),
    "many": [0.5 * k for k in range(20)],
}


def results(a, b, grid, group, part, wide):
    """Linear functions of the inputs, which work on plain numbers too."""
    return {
        "scalar": 2 * a - b + grid[0, 1] + grid.sum(),
        "pool": np.stack([a, b, 3 * a + group[0]]),
        "gathered": grid[[2, 0, 0], [1, 3, 3]] * np.array([1.0, 2.0, 3.0]),
        "view": grid.T[::-1, 1:],
        "doubled": 2 * part,
        "difference": group[0] - group[1],
        "dense": np.arange(6.0).reshape(2, 3) @ grid @ np.arange(8.0).reshape(4, 2),
        "filtered": np.convolve(wide, np.arange(1.0, 3.0)).cumsum()[:3].sum() + a,
        "sparse": np.add.reduceat(wide, np.r_[0:80, 82]),
        "sums": grid - grid.mean(axis=0),
        "running": wide.cumsum(),
        "fourier": np.fft.fft(wide[:16]),
        "complex": (1 + 2j) * a + 1j * grid[1, 1],
    }


def sample():
    """The values that the stored files were made from."""
    inputs = {
        "a": uq.ufloat(2.0, 0.1, "a"),
        "b": uq.measure.uniform(3.0, 0.3, tag=("scale", 2), dof=7),
        "grid": uq.uarray(np.arange(12.0).reshape(3, 4), 0.2, tag="grid"),
        "group": uq.measure.joint_readings(READINGS, tags=["V", "I"]),
        "part": uq.uarray(np.arange(100.0), np.arange(100.0) / 100, tag=list(range(100)))[40:43],
        "wide": uq.uarray(np.arange(90.0), WIDE_STD),
    }
    scalars = [k * inputs["a"] for k in range(16)]
    objects = np.array([inputs["a"], "text"], object)
    extra = {"plain": PLAIN, "scalars": scalars, "objects": objects, "counts": np.arange(3)}
    return {"inputs": inputs, "results": results(**inputs), **extra}


def flat(values):
    """The real and the imaginary parts of all values, end to end."""
    joined = np.concatenate([np.ravel(value) for value in values.values()])
    return np.concatenate([joined.real, joined.imag])


def check_sample(stored):
    """Compare with the law of propagation, J C Jᵀ, worked out on plain numbers."""
    nominal = np.r_[2.0, 3.0, np.arange(12.0), READINGS.mean(axis=1), 40:43, np.arange(90.0)]
    std = np.r_[0.1, 0.3 / math.sqrt(3), [0.2] * 12, 0, 0, 0.4, 0.41, 0.42, WIDE_STD]
    covariance = np.diag(std**2)
    covariance[14:16, 14:16] = np.cov(READINGS) / 4

    def model(v):
        inputs = v[0], v[1], v[2:14].reshape(3, 4), v[14:16], v[16:19], v[19:]
        return flat(dict(enumerate(inputs)) | results(*inputs))

    jacobian = np.transpose([model(unit) for unit in np.eye(nominal.size)])
    found = flat(stored["inputs"] | stored["results"])
    np.testing.assert_allclose(found.n, model(nominal), atol=1e-9)
    expected = jacobian @ covariance @ jacobian.T
    np.testing.assert_allclose(uq.covariance_matrix(found), expected, atol=1e-9)

    a, b, grid, group, part, _ = stored["inputs"].values()
    tags = [a.tag, b.tag, grid[1, 1].tag, group[1].tag, part[2].tag]
    assert tags == ["a", ("scale", 2), "grid", "I", 42]
    assert (a.dof, round(b.dof, 9), round(group.sum().dof, 9)) == (math.inf, 7, 3)
    assert [key.distribution for key in b._derivatives()] == ["uniform"]
    assert repr(stored["plain"]) == repr(PLAIN)
    assert stored["scalars"] == [k * a for k in range(16)]
    assert stored["objects"].tolist() == [a, "text"]
    assert stored["counts"].tolist() == [0, 1, 2]


def unpacked(path):
    """The manifest of a saved file, and the bytes of its arrays."""
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("manifest.json")), archive.read("arrays.bin")


def pack(path, manifest, arrays, compression=zipfile.ZIP_STORED):
    """Write a file with sound checksums. The manifest may be text already."""
    with zipfile.ZipFile(path, "w", compression) as archive:
        text = manifest if isinstance(manifest, str) else json.dumps(manifest)
        archive.writestr("manifest.json", text)
        archive.writestr("arrays.bin", bytes(arrays))


def places(node):
    """Each (container, key) in a manifest."""
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], (dict, list)):
            yield from places(node[key])


def use(value):
    """Work out the uncertainty of everything in a loaded value."""
    if isinstance(value, (dict, list, tuple)):
        for item in value.values() if isinstance(value, dict) else value:
            use(item)
    elif isinstance(value, (uq.UFloat, uq.UComplex, uq.UArray)):
        assert np.shape(value.s) == np.shape(value.n)


def unpickled(data):
    """What the pickle holds, and the (module, name) pairs that it imports."""
    names = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            names.add((module, name))
            return super().find_class(module, name)

    return Recorder(io.BytesIO(data)).load(), names
