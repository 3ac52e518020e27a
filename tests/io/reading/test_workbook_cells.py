"""Formulas with no result, merged cells, and workbooks that are too large or damaged."""

import contextlib
import io
import random
import zipfile

import numpy as np
import pytest

import uqty as uq

pytest.importorskip("openpyxl")
xlsxwriter = pytest.importorskip("xlsxwriter")

SHEET = "xl/worksheets/sheet1.xml"


def written(rows, merges=(), results=(), corner=(0, 0)):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for cells in merges:
            sheet.merge_range(cells, None)
        for k, row in enumerate(rows):
            sheet.write_row(corner[0] + k, corner[1], row)
        for cell, formula, result in results:
            sheet.write_formula(cell, formula, None, result)
    file.seek(0)
    return file


def edited(file, part, change, method=zipfile.ZIP_STORED):
    result = io.BytesIO()
    with zipfile.ZipFile(file) as source, zipfile.ZipFile(result, "w", method) as target:
        for name in source.namelist():
            target.writestr(name, change(source.read(name)) if name == part else source.read(name))
    result.seek(0)
    return result


@pytest.mark.parametrize("formula", ["=A2/4", "{=A2/4}"])
def test_zero_in_place_of_a_result_is_refused(formula):
    with pytest.raises(ValueError, match="cell B2 holds a formula whose result is not stored"):
        uq.read_table(written([["x", "dx"], [1, formula], [2, 0.5]]))


def test_a_true_zero_is_read():
    rows = [["x", "dx"], [0], [2]]
    file = written(rows, results=[("B2", "=A2/4", 0), ("B3", "=A3/4", 0.5)])
    assert list(uq.read_table(file)["x"].s) == [0, 0.5]
    file = written([["x", "y"], [1, "=A2-1"], [1, "=A3-1"]])
    file = edited(file, "xl/workbook.xml", lambda xml: xml.replace(b'fullCalcOnLoad="1"', b""))
    assert list(uq.read_table(file)["y"]) == [0, 0]


@pytest.mark.parametrize(("name", "pairs"), [("dx", {}), ("±", {}), ("noise", {"x": "noise"})])
def test_a_merged_uncertainty_holds_for_each_row(name, pairs):
    rows = [["run", "x", name], ["a", 1, 0.1], [None, 2], [None, 3], ["b", 4, 0.2], [None, 5]]
    merges = ["B3:B5", "D3:D5", "B6:B7", "D6:D7"]
    table = uq.read_table(written(rows, merges, corner=(1, 1)), pairs)
    assert list(table["x"].s) == [0.1, 0.1, 0.1, 0.2, 0.2]
    assert list(table["run"]) == list("aaabb")


def test_a_merged_name_is_no_data():
    rows = [["n", "x", "dx"], [None, "m", "mm"], [1, 2, 3], [2, 4, 5]]
    table = uq.read_table(written(rows, ["A1:A2"]))
    assert (list(table["n"]), dict(table.units)) == ([1, 2], {"x": "m"})


@pytest.mark.parametrize("name", ["dx", "error"])
def test_a_merged_measurement_counts_once(name):
    rows = [["n", "x", name], [1, 5, 0.1], [2], [3, 6, 0.2], [4]]
    x = uq.read_table(written(rows, ["B2:B3", "C2:C3", "B4:B5", "C4:C5"]))["x"]
    np.testing.assert_array_equal(x.n, [5, np.nan, 6, np.nan])


@pytest.mark.parametrize(
    "rows",
    [
        b"".join(b'<row r="%d"><c r="XFD%d"><v>1</v></c></row>' % (k, k) for k in range(3, 4000)),
        b'<row r="2000000000"><c r="A2000000000"><v>1</v></c></row>',
        b"<row>" + b"<c><v>1</v></c>" * 20_000 + b"</row>",
        b"<a/>" * 2_800_000,
    ],
    ids=["cells", "rows", "columns", "tags"],
)
def test_a_sheet_beyond_the_limits_is_refused(rows):
    end = b"</sheetData>"
    file = edited(written([["x"], [1]]), SHEET, lambda xml: xml.replace(end, rows + end))
    with pytest.raises(ValueError, match="limit"):
        uq.read_table(file)


def test_compression_without_a_bound_is_refused():
    with pytest.raises(ValueError, match="not an xlsx"):
        uq.read_table(edited(written([["x"], [1]]), SHEET, bytes, zipfile.ZIP_BZIP2))


def test_damage_gives_a_value_error_or_a_table():
    rng = random.Random(0)
    file = written([["run", "x", "dx"], ["a", 1, 0.1], ["b", 2]], ["C2:C3"])
    parts = [name for name in zipfile.ZipFile(file).namelist() if "theme" not in name]

    def damaged(xml):
        at = rng.randrange(len(xml))
        return xml[:at] + bytes([rng.choice(b'09AZ"<-')]) + xml[at + 1 :]

    refused = 0
    for part in parts * 10:
        refused += 1
        with contextlib.suppress(ValueError):
            uq.read_table(edited(file, part, damaged))
            refused -= 1
    assert refused
