"""Which column is the uncertainty of which, in which unit, and when that needs a warning."""

import pytest
from support.tables import check, read

import uqty as uq


def uncertainties(table):
    return {name: c.s[0] for name, c in table.items() if isinstance(c, uq.UArray)}


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Length L [m],dL [mm]", "400"),
        ("Länge l in m,Δl in mm", "400"),
        ("Period T / s,ΔT / s", "0.4"),
        ("Voltage V (V),ΔV (mV)", "400"),
        ("Length L (m),Uncertainty ΔL (cm)", "40"),
        ("Time (s),Error in t (s)", "0.4"),
        ("Length (m),Uncertainty (±)", "0.4"),
        ("Length (m),Error (+/-)", "0.4"),
        ("Length (m),± Uncertainty (m)", "0.4"),
        ("Length (m),Uncertainty of the length (m)", "0.4"),
        ("Length (m),Percentage uncertainty", "2"),
        ("Length (m),Fractional uncertainty", "0.02"),
        ("y (m),Uncertainty (±mm)", "400"),
        ("y (m),Δy (± m)", "0.4"),
        ("y,% error", "2"),
        ("y,y % error", "2"),
        ("y,y_err_pct", "2"),
        ("y,y_err_percent", "2"),
        ("y_pct,y_pct_err", "0.4"),
        ("y_pct,y_err_pct", "0.4"),
        ("rel_humidity,rel_humidity_err", "0.4"),
        ("y,error (1σ)", "0.4"),
        ("mean,SE", "0.4"),
        ("y,", "±0.4"),
        ("y,,", "±,0.4"),
    ],
)
def test_names_that_are_clear(header, cell):
    ((name, column),) = read(f"{header}\n20,{cell}\n").items()
    assert header.startswith(name)
    check(column, [20], [0.4])


@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [
        ("y1,y2,err1,err2", "1,2,0.1,0.2", {"y1": 0.1, "y2": 0.2}),
        ("Mean,N,Std Dev", "20,5,0.4", {"Mean": 0.4}),
        ("mean,median,sd", "20,21,0.4", {"mean": 0.4}),
        ("mean,min,max,std", "20,19,21,0.4", {"mean": 0.4}),
        ("mean,T1,T2,SD", "20,19,21,0.4", {"mean": 0.4}),
        ("T,T_mean,T_std", "21,20,0.4", {"T_mean": 0.4}),
        ("t,N,error", "1,100,10", {"N": 10}),
        ("wavelength,n,error", "500,1.5,0.01", {"n": 0.01}),
        ("L,uncertainty,% uncertainty", "20,0.4,2", {"L": 0.4}),
        ("L,unit,dL,unit", "1,m,2,mm", {"L": 0.002}),
        ("L [m],dL,Unit", "1,2,mm", {"L": 0.002}),
        ("value,unit,error", "1,m,2", {"value": 2}),
        ("value,error,unit", "1,2,mm", {"value": 2}),
        ("x,eta", "1,45% ± 2%", {"eta": 2}),
        ("x,eta [%]", "1,45 ± 2%", {"eta": 2}),
        ("x,T", "1,20 °C ± 0.5 K", {"T": 0.5}),
        ("eta,eta_err", "45%,2", {"eta": 2}),
        ("t,set,Se,Error code", "1,2,3,4", {}),
        ("Time t (s),u(t) (V),Height (m),d1 (m)", "1,2,3,4", {}),
    ],
)
def test_the_owner_of_an_uncertainty(header, row, expected):
    assert uncertainties(read(f"{header}\n{row}\n")) == expected


def test_units_that_differ_from_row_to_row():
    table = read("value,unit,error,unit\n9.8,m,1,cm\n2,kg,1,g\n4,s,1,%\n")
    check(table["value"], [9.8, 2, 4], [0.01, 0.001, 0.04])


def test_a_bare_number_beside_a_percentage():
    with pytest.raises(ValueError, match=r"line 2.*0.02 % or 2 %"):
        read("eta,eta_err\n50%,0.02\n")


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("y,n,error", "0.4"),
        ("T1,T2,SD", "0.4"),
        ("measured,accepted,error", "0.4"),
        ("x,y,sys err", "0.4"),
        ("x,y,2σ", "0.4"),
        ("x,y,tolerance", "±0.4"),
        ("x,Temperature (K),ΔT (K)", "0.4"),
        ("x,y,T (±1 digit)", "0.4"),
    ],
)
def test_what_stays_unpaired_gets_a_warning(header, cell):
    content = f"{header}\n20,5,{cell}\n"
    with pytest.warns(UserWarning, match="pairs="):
        table = read(content)
    assert not uncertainties(table)
    first, _, last = table
    assert list(read(content, {last: None})) == list(table)
    if "(" not in header:
        assert uncertainties(read(content, {first: last})) == {first: 0.4}


def test_an_error_in_the_first_column_has_no_owner():
    with pytest.warns(UserWarning, match="pairs={'x': 'err'}"):
        assert list(read("err,x\n0.1,1\n")) == ["err", "x"]
