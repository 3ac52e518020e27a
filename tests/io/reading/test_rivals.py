"""Columns whose names could be read as uncertainties, beside ones that certainly are."""

import pytest

import uqty as uq


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("u,sigma,sigma_err", {"u": 0, "sigma": 3}),
        ("x,y,ex,ey", {"x": 3, "y": 4}),
        ("x,x_err,dx,dx_err", {"x": 2, "dx": 4}),
    ],
)
def test_an_err_column_settles_it(tmp_path, header, expected):
    path = tmp_path / "table.csv"
    path.write_text(f"{header}\n" + ",".join("1234"[: header.count(",") + 1]) + "\n")
    assert {name: uq.std_dev(column)[0] for name, column in uq.read_table(path).items()} == expected
