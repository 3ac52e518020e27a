"""Features of a workbook that hold no data give no warning."""

import io
import re
import zipfile

import pytest

import uqty as uq

openpyxl = pytest.importorskip("openpyxl")

SHEET = "xl/worksheets/sheet1.xml"
EXTENSION = b'<extLst><ext uri="{CCE6A557-97BC-4b89-ADB6-D9C93CAAB3DF}"/></extLst></worksheet>'
HEADER = b"<headerFooter><oddHeader>page</oddHeader></headerFooter></worksheet>"


@pytest.mark.parametrize(
    ("part", "old", "new"),
    [
        (SHEET, b"</worksheet>", EXTENSION),
        (SHEET, b"</worksheet>", HEADER),
        ("xl/styles.xml", b"<cellStyles.*</cellStyles>", b""),
        ("xl/styles.xml", b"<cellXfs.*</cellXfs>", b""),
    ],
)
def test_extras_are_passed_over(tmp_path, part, old, new):
    book = openpyxl.Workbook()
    for row in (["x", "x_err"], [1.5, 0.1], [2.5, 0.2]):
        book.active.append(row)
    book.save(plain := io.BytesIO())
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(tmp_path / "a.xlsx", "w") as target:
        for name in source.namelist():
            content = source.read(name)
            target.writestr(name, re.sub(old, new, content) if name == part else content)
    assert uq.read_table(tmp_path / "a.xlsx")["x"].s.tolist() == [0.1, 0.2]
