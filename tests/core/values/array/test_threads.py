"""Threads that write to different parts of one array, while others read it."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import uqty as uq

WRITERS, ROWS, COLUMNS = 4, 24, 3


def by_row(out, i, row):
    out[i] = row


def by_element(out, i, row):
    for k, x in enumerate(row):
        out[i, k] = x


def by_slice(out, i, row):
    out[i : i + 1, ::-1] = row[::-1]


def by_view(out, i, row):
    out.T[:, i][...] = row


def in_place(out, i, row):
    view = out[i]
    view += row / 2
    out[i] *= 2


def by_out(out, i, row):
    np.positive(row, out=out[i])


def by_where(out, i, row):
    np.positive(row, out=out, where=np.arange(ROWS)[:, None] == i)


@pytest.fixture(autouse=True)
def hasty_switching():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(before)


def assert_same(found, expected):
    difference = found - expected
    assert not difference.n.any()
    assert not difference.s.any()


def fill(write, out, source):
    kept = list(out)
    done = threading.Event()

    def writer(first):
        for i in range(first, ROWS, WRITERS):
            write(out, i, source[i])
            assert_same(kept[i], source[i])
            assert_same(out[i], source[i])

    def reader():
        for _ in range(200):  # Bounded, since busy readers slow the writers on a loaded machine.
            if done.is_set():
                return
            for seen in out.copy(), out[::2], kept[3], out[[1, 2]], uq.uarray([out[5, 1]]):
                still = seen.copy()
                np.testing.assert_allclose(still.s, still.n / 10)

    with ThreadPoolExecutor(WRITERS + 2) as pool:
        readers = [pool.submit(reader) for _ in range(2)]
        try:
            list(pool.map(writer, range(WRITERS)))
        finally:
            done.set()
        for future in readers:
            future.result()
    assert_same(out, source)
    assert_same(np.stack(kept), source)


@pytest.mark.parametrize(
    "write", [by_row, by_element, by_slice, by_view, in_place, by_out, by_where]
)
def test_no_write_is_lost_and_no_view_is_stale(write):
    values = np.arange(1.0, ROWS * COLUMNS + 1).reshape(ROWS, COLUMNS)
    fill(write, uq.uarray(np.zeros(values.shape)), uq.uarray(values, values / 10))


def test_the_two_parts_of_a_complex_array_are_different_elements():
    z, x = uq.uarray(np.zeros(40)) * 1j, uq.uarray(np.arange(40.0), 0.1)

    def writer(part):
        for i in range(40):
            part[i] = x[i]

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(writer, [z.real, z.imag]))
    assert_same(z, x * (1 + 1j))
