"""Long files are converted in bulk, and must read just as they do cell by cell."""

import io
import random
import warnings

import numpy as np
import pytest

import uqty as uq
from uqty.io.reading import bulk, delimited, layout, merging

CELLS = [
    lambda r: f"{r.gauss(0, 30):.2f}",
    lambda r: f"{r.uniform(0, 1.2):.3f}",
    lambda r: repr(r.gauss(0, 1) * 10.0 ** r.randint(-40, 40)),
    lambda r: f"{r.gauss(0, 1e-3):+.5E}",
    lambda r: str(r.randint(-5, 2000)),
    lambda r: f"{r.gauss(0, 30):.2f} ± {r.random():.2f}",
    lambda r: f"{r.gauss(0, 1e-6):.4g}+/-{r.random() * 1e-8:.2g}",
    lambda r: f"{r.uniform(1, 20):.3f}({r.randint(1, 99)})",
    lambda r: f"{r.gauss(0, 9):.1f}({r.uniform(1, 9):.1f})e{r.randint(-30, 30)}",
    lambda r: f"({r.gauss(0, 9):.2f}±{r.random():.2f})e-3",
    lambda r: f"{r.uniform(1, 20):.1f} {r.choice(['mm', 'm', 'cm'])}",
    lambda r: f"{r.uniform(1, 20):.1f} ± 0.2 {r.choice(['mV', 'V'])}",
    lambda r: f"{r.uniform(1, 99):.1f}%",
]
LABELS = [
    lambda r: f"run{r.randint(1, 500)}",
    lambda r: r.choice(["Müller", "試料", "naïve", "x", "'=a"]),
    lambda r: r.choice(['"a, b"', '"c;d"', '" e f "', '"g"']),
    lambda r: f"2024-03-{r.randint(10, 28)} 12:{r.randint(10, 59)}",
]
ODD_CELLS = [
    *["", "", "NA", "-", "-999", "oops", "1,234", "1.234", "1e999", "1e-999", "inf", "±0.1"],
    *['"7"', '"a""b"', '"two\nlines"', '5" disk', '"open', "3 # why", "1 ± 5%", "2 m2", " 4 "],
    *["\N{MINUS SIGN}2", "#DIV/0!", "1 000", "#1", "12", "1.2.3", "\N{NO-BREAK SPACE}", "x" * 300],
]
ODD_LINES = ["", "", "# note", "% 1 2", "-----", "words", "<<END>>", "1", ",,", " ", "// x"]


def some_file(r):
    separator = r.choice([",", ",", ";", "\t", "|", " ", "   ", ", "])
    makers = r.choices(CELLS, k=r.randint(1, 3))
    if separator[0] != "," and r.random() < 0.4:
        makers = [lambda r, make=make: make(r).replace(".", ",") for make in makers]
    if r.random() < 0.6:
        makers.insert(r.choice([0, len(makers)]), r.choice(LABELS))
    rows = [[make(r) for make in makers] for _ in range(120)]
    for _ in range(r.choice([0, 0, 1, 2])):
        r.choice(rows[30:])[r.randrange(len(makers))] = r.choice(ODD_CELLS)
    lines = [separator.join(row) for row in [list("ABCE"[: len(makers)]), *rows]]
    for _ in range(r.choice([0, 0, 1, 3])):
        lines.insert(r.randint(30, len(lines)), r.choice([*ODD_LINES, lines[0]]))
    lines += r.choice([[], [], [], ["end of data"], ["", separator.join(["mean", *rows[0][1:]])]])
    options = r.choice(
        [{}] * 4
        + [{"footer": 2}, {"missing": ["-999", "oops"]}, {"text": "A"}, {"comment": ""}]
        + [{"decimal": ","}]
    )
    return r.choice(["\n", "\r\n"]).join(lines[r.random() < 0.1 :]), options


def outcome(text, options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            table = uq.read_table(io.StringIO(text), **options)
        except ValueError as error:
            return str(error)
    columns = {
        name: (c.n.tobytes(), c.s.tobytes())
        if isinstance(c, uq.UArray)
        else (c.dtype, repr(c.tolist()))
        for name, c in table.items()
    }
    return list(columns.items()), dict(table.units), [str(found.message) for found in caught]


@pytest.fixture
def merges(monkeypatch):
    """Let short files be read in bulk, and list how many rows each merge took from blocks."""
    for module in (delimited, layout):
        monkeypatch.setattr(module, "HEAD", 25)
    monkeypatch.setattr(delimited, "_MODELS", 10)
    monkeypatch.setattr(delimited, "_FEW_CELLS", 0)
    monkeypatch.setattr(bulk, "TAIL", 22)
    monkeypatch.setattr(bulk, "BLOCK", 900)
    counts, merged = [], merging.merged

    def counted(parted, columns):
        whole = merged(parted, columns)
        counts.append(sum(len(block.lines) for block in parted.blocks) if whole else 0)
        return whole

    monkeypatch.setattr(merging, "merged", counted)
    return counts


def both_ways(text, options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "_plan", lambda *_: None)
        expected = outcome(text, options)
    return outcome(text, options), expected


def test_both_ways_agree_on_values_names_warnings_and_errors(merges):
    for seed in range(80):
        found, expected = both_ways(*some_file(random.Random(seed)))
        assert found == expected, seed
    assert sum(count > 20 for count in merges) > 30


@pytest.mark.parametrize("make", CELLS + LABELS)
def test_each_common_notation_is_converted_in_bulk(merges, make):
    r = random.Random(1)
    text = "A\tB\n" + "".join(f"{make(r)}\t{k}.5\n" for k in range(150))
    found, expected = both_ways(text, {})
    assert found == expected
    assert merges[0] > 40


def test_numbers_are_rounded_as_python_rounds_them():
    r = random.Random(2)
    cells = [f"{r.gauss(0, 1) * 10.0 ** r.randint(-30, 30):.{k % 19}e}" for k in range(4000)]
    table = uq.read_table(io.StringIO("\n".join(["x", *cells])))
    np.testing.assert_array_equal(table["x"], list(map(float, cells)))


@pytest.mark.parametrize("label", ["max", "peak max"])
def test_a_summary_is_compared_with_the_whole_column(merges, label):
    rows = "".join(f"a{k},{99.5 if k == 70 else 10.5 + k % 7}\n" for k in range(150))
    with pytest.raises(ValueError, match=r"line 152: .* summary.*footer=1\b"):
        uq.read_table(io.StringIO(f"run,x\n{rows}{label},99.5\n"))


def test_labels_that_turn_into_numbers_are_refused(merges):
    text = "a,x\n" + "".join(f"{'w' if k < 30 else k},1.5\n" for k in range(150))
    found, expected = both_ways(text, {})
    assert found == expected
    assert "'w' is not a number" in found


ROWS = "a,x\n" + "w,1.5\n" * 200


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ROWS + "w,1.5\n" * 400, "1,000 cells"),
        (ROWS[:604] + "#\n" * 150 + ROWS[4:304], "140 lines"),
        ("x\n" + "1\n" * 50 + "\n" * 1500 + "1\n" * 50, "limit is"),
        (ROWS[:604] + "w" * 2**20 + ",1\n", "line 102 is beyond the limit"),
        (ROWS[:604] + '"w,1.5\n' + ROWS[4:604], "line 102: a quote is never closed"),
    ],
    ids=["cells", "comments", "blanks", "long line", "quote"],
)
def test_limits(merges, monkeypatch, text, message):
    monkeypatch.setattr(delimited, "MAX_CELLS", 1000)
    monkeypatch.setattr(bulk, "MAX_CELLS", 1000)
    monkeypatch.setattr(bulk, "MAX_SLOW_LINES", 140)
    with pytest.raises(ValueError, match=message):
        uq.read_table(io.StringIO(text))


def test_a_lack_of_memory_is_a_clear_refusal(merges, monkeypatch):
    monkeypatch.setattr(merging, "merged", lambda *_: np.empty(2**58))
    with pytest.raises(ValueError, match="does not fit"):
        uq.read_table(io.StringIO(ROWS))
