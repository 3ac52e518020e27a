import datetime
import io
import zipfile

import pytest

import uqty as uq

openpyxl = pytest.importorskip("openpyxl")

ROWS = [["L [m]", "dL [mm]"], [1.234, 2], [0.5, 3]]


def book(**sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return workbook


def saved(workbook):
    file = io.BytesIO()
    workbook.save(file)
    file.seek(0)
    return file


def edited(file, old, new):
    result = io.BytesIO()
    with zipfile.ZipFile(file) as source, zipfile.ZipFile(result, "w", zipfile.ZIP_DEFLATED) as out:
        for name in source.namelist():
            out.writestr(name, source.read(name).replace(old, new))
    result.seek(0)
    return result


@pytest.mark.parametrize(
    "rows",
    [
        ROWS,
        [["Pendulum"], ["Temperature", 21.5], [], *ROWS, [], ["Signed"]],
        [[], *([None, None, *row] for row in ROWS)],
        [["Pendulum"], *([None, *row] for row in ROWS)],
        [["L", "dL"], ["m", "mm"], *ROWS[1:]],
        [ROWS[0], [1.234, "2"], [" 0,5", 3]],
    ],
)
def test_forms_of_one_sheet(rows):
    table = uq.read_table(saved(book(data=rows)))
    assert (list(table["L"].n), list(table["L"].s)) == ([1.234, 0.5], [0.002, 0.003])
    assert list(table) == ["L"]
    assert table.units == {"L": "m"}


def test_the_sheet_is_chosen_or_named():
    assert list(uq.read_table(saved(book(notes=[["Read me"]], data=ROWS, empty=[])))) == ["L"]
    workbook = book(first=ROWS, second=[["T"], [1], [2]])
    with pytest.raises(ValueError, match=r"'first', 'second'.*sheet="):
        uq.read_table(saved(workbook))
    for sheet in ("second", 1):
        assert list(uq.read_table(saved(workbook), sheet=sheet)) == ["T"]
    with pytest.raises(ValueError, match="the sheets are 'first', 'second'"):
        uq.read_table(saved(workbook), sheet="third")


def test_dates_and_percentages():
    workbook = book(data=[["day", "x", "dx"], [datetime.date(2024, 3, 1), 20, 0.05]])
    workbook["data"]["C2"].number_format = "0%"
    table = uq.read_table(saved(workbook))
    assert (table["day"][0], table["x"].s[0]) == ("2024-03-01", 1.0)


@pytest.mark.parametrize(
    ("rows", "formats", "expected"),
    [
        ([["x", "x_err"], [0.5, 0.02]], ["0%", "General"], (50, 2)),
        ([["x", "x_err [%]"], [0.5, 2]], ["0%", "General"], (50, 2)),
        ([["x", "x_err"], [50, 2]], ['0"%"', "General"], (50, 2)),
        ([["x [m]", "dx"], [50, 4]], ["General", '0"%"'], (50, 2)),
        ([["x [m]", "dx"], [1, 2]], ["General", '0 "mm"'], (1, 0.002)),
        ([["x", "dx"], [1, 2e-5]], ['0.0" m";-0.0" m"', r"0.0E+00\ \k\m"], (1, 0.02)),
        ([["x", None], [1, 2]], ["General", '"±"0.0'], (1, 2)),
        ([["x", "dx"], [1e6, 2]], ['0.0,,"M"', "0_)"], (1e6, 2)),
    ],
)
def test_display_formats(rows, formats, expected):
    workbook = book(data=rows)
    workbook["data"]["A2"].number_format, workbook["data"]["B2"].number_format = formats
    x = uq.read_table(saved(workbook))["x"][0]
    assert (x.n, x.s) == pytest.approx(expected)


def test_percentage_points_beside_a_stored_fraction():
    workbook = book(data=[["x", "dx"], [0.5, 2]])
    workbook["data"]["A2"].number_format = "0%"
    with pytest.raises(ValueError, match=r"row 2.*2 % or 200 %"):
        uq.read_table(saved(workbook))


def test_further_rows_of_the_header():
    rows = [["L (m)", "T (s)"], [None, 1, 2], ["±0.01", "±0.1", "±0.1"], [1, 2, 3], [4, 5, 6]]
    table = uq.read_table(saved(book(data=rows)))
    assert (list(table["L"].n), list(table["L"].s)) == ([1, 4], [0.01, 0.01])
    assert (list(table["T 2"].n), list(table["T 2"].s)) == ([3, 6], [0.1, 0.1])


def test_formulas_need_their_results():
    workbook = book(data=[["x", "dx"], [1, "=A2/4"]])
    with pytest.raises(ValueError, match="cell B2 holds a formula"):
        uq.read_table(saved(workbook))
    file = edited(edited(saved(workbook), b"<v />", b"<v/>"), b"<v/>", b"<v></v>")
    assert uq.read_table(edited(file, b"<v></v>", b"<v>0.25</v>"))["x"].s[0] == 0.25


def test_a_typo_names_its_row():
    with pytest.raises(ValueError, match="row 4, column 'L'"):
        uq.read_table(saved(book(data=[*ROWS, ["O.7", 2]])))


def test_bombs_and_damage_are_refused():
    workbook = book(data=ROWS)
    with pytest.raises(ValueError, match="unpacks to"):
        uq.read_table(edited(saved(workbook), b"<sheetData>", b"<sheetData>" + b" " * 2**25))
    with pytest.raises(ValueError, match="entities"):
        uq.read_table(edited(saved(workbook), b"<worksheet", b"<!DOCTYPE a []><worksheet"))
    with pytest.raises(ValueError, match="damaged"):
        uq.read_table(io.BytesIO(saved(workbook).read()[:-200]))
    with pytest.raises(ValueError, match="damaged"):
        uq.read_table(edited(saved(workbook), b"</sheetData>", b""))
