"""`save` and `load` on open files."""

import gzip
import io
import os

import numpy as np
import pytest

import uqty as uq

X = uq.uarray([1.0, 2.0], 0.1)


def saved(**values):
    uq.save(buffer := io.BytesIO(), **values)
    return buffer.getvalue()


@pytest.mark.parametrize("opener", [open, gzip.open])
def test_a_file_is_used_from_its_position_and_stays_open(tmp_path, opener):
    with opener(tmp_path / "x", "wb") as file:
        file.write(b"head")
        uq.save(file, x=X)
        assert not file.closed
    with opener(tmp_path / "x", "rb") as file:
        assert file.read(4) == b"head"
        assert not (uq.load(file)["x"] - X).s.any()
        assert not file.closed


def test_a_pipe():
    out, into = os.pipe()
    with open(out, "rb") as reader:
        with open(into, "wb") as writer:
            uq.save(writer, x=X)
        assert not (uq.load(reader)["x"] - X).s.any()


def test_a_file_that_takes_a_little_at_a_time():
    class Slow(io.BytesIO):
        def write(self, data):
            return super().write(data[:7])

    uq.save(file := Slow(), x=X)
    assert file.getvalue() == saved(x=X)


def test_text_files_are_refused():
    with pytest.raises(TypeError, match="'wb'"):
        uq.save(io.StringIO(), x=X)
    with pytest.raises(TypeError, match="'rb'"):
        uq.load(io.StringIO())


def test_bad_content_is_refused():
    whole = saved(x=X)
    cases = {b"": "seek", b"a,b\n": "not written by", whole[:-9]: "damaged", whole * 2: "several"}
    for content, message in cases.items():
        with pytest.raises(ValueError, match=message):
            uq.load(io.BytesIO(content))


def test_reading_stops_at_the_memory_limit():
    file = io.BytesIO(saved(x=np.zeros(1_000_000)))
    before = uq.set_memory_limit(2_000_000)
    try:
        with pytest.raises(ValueError, match="limit"):
            uq.load(file)
    finally:
        uq.set_memory_limit(before)
    assert file.tell() < 4_000_000
