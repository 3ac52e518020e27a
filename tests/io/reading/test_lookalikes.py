"""A column that looks like an uncertainty is paired or warned of, and the advice works."""

import ast
import re

import numpy as np
import pytest
from support.tables import check, read

import uqty as uq

VALUES, ERRORS = np.array([20.5, 27.8, 49.7]), np.array([0.1, 0.12, 0.15])


def table_of(header):
    """A file in which a name after ! has small numbers, and one after ~ small negative ones."""
    names = header.split(",")
    columns = [{"!": ERRORS, "~": -ERRORS}.get(name[0], VALUES) for name in names]
    rows = [[name.lstrip("!~") for name in names], *zip(*columns, strict=True)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def suggestions(message):
    return [ast.literal_eval(found) for found in re.findall(r"pairs=(\{.*?\})", str(message))]


def warned(content, pairs=None, match="pairs="):
    with pytest.warns(uq.UncertaintyWarning, match=match) as caught:
        read(content, pairs)
    (only,) = caught
    return str(only.message)


def uncertain(table):
    return [name for name, column in table.items() if isinstance(column, uq.UArray)]


@pytest.mark.parametrize(
    "name", ["deltaRho", "dRho", "errRho", "sigmaRho", "RhoErr", "d.rho", "u.rho", "e_rho"]
)
def test_case_changes_and_dots_part_a_name(name):
    check(read(table_of(f"rho,!{name}"))["rho"], VALUES, ERRORS)


@pytest.mark.parametrize(
    ("header", "owners"),
    [
        ("Vmag,Bmag,!eVmag", "Vmag"),
        ("MAG_AUTO,FLUX,!MAGERR_AUTO", "MAG_AUTO"),
        ("psfMag_u,psfMag_r,!psfMagErr_u,!psfMagErr_r", "psfMag_u psfMag_r"),
        ("pl_orbper,!pl_orbpererr1,~pl_orbpererr2", "pl_orbper"),
        ("Serie1,Serie2,!delta1,!delta2", "Serie1 Serie2"),
        ("meanTemp,!stdTemp", "meanTemp"),
        ("BinContent,!BinError", "BinContent"),
        ("A(X),B(Y),!C(yEr±)", "B(Y)"),
        ("x,y,!exl,!exh,!eyl,!eyh", "x y"),
        ("x,y,!stat +,~stat -,!sys +,~sys -", "y"),
        ("x,y,~dy-,!dy+", "y"),
        ("x,y,!plus,!minus", "y"),
        ("x,y,!errp,!errm", "y"),
        ("x,y,!sigma_lo,!sigma_hi", "y"),
        ("x,y,!dy,!sys", "y"),
        ("y ± 0.3,!sys err", "y"),
        ("Vmag,!e_Vmag,!E_Vmag", "Vmag"),
        ("x,y,!Fehlerbalken", "y"),
        ("x,y,!Std.Abw.", "y"),
        ("x,y,!95% CI", "y"),
        ("masa,!desviación estándar", "masa"),
        ("Spannung,!dU", "Spannung"),
        ("pressure,!dpressure", "pressure"),
        ("v,!deltaV", "v"),
        ("m,!DELTA_M", "m"),
        ("T1,T2,!u1,!u2", "T1 T2"),
        ("L_1,!dL1", "L_1"),
        ("L [mm],!Tolerance [mm]", "L"),
        ("L [m],T [s],!total error [m]", "L"),
    ],
)
def test_either_answer_to_the_warning_settles_it(header, owners):
    content = table_of(header)
    paired, apart = suggestions(warned(content))
    table = read(content, paired)
    assert uncertain(table) == owners.split()
    for owner in owners.split():
        check(table[owner], VALUES, ERRORS)
    assert set(apart) <= set(read(content, apart))


@pytest.mark.parametrize(
    "header",
    (  # noqa: SIM905
        "date,!depth,!distance;E [GeV],!sigma [pb];!sigma,E;x,!error_code;x,!errorCode;x,!delta;"
        "alpha,delta;time,!deltaTime;t,x,!v_x,!E_x;R,!U_R;T,!T_s,!T_e;V,!eV;user,!sys,idle;"
        "x,!xlow,xhigh;T,!T_min,T_max;t,!sigma_x,!sigma_y;u,!v,!w;t,!u1,!u2;Ch1,Ch2,!Sig1,!Sig2;"
        "RA,!DE;V,!V+,~V-;V,V_rms;x,!SDCard;t,!terrain;H,S,!deltaG;N,!dN/dt;time,!dx;"
        "theta1,theta2,delta1,delta2;x,!static,!systolic;mag_u,mag_g"
    ).split(";"),
)
def test_ordinary_files_stay_silent(header):
    assert not uncertain(read(table_of(header)))


def test_the_ways_to_combine_several_errors():
    content = "y,stat,sys\n4.2,0.3,0.4\n3.1,0.6,0.8\n"
    message = warned(content, match="several error columns")
    scope = {"uq": uq, "table": read(content, suggestions(message)[0])}
    formulas = re.findall(r"table\['y'\] \+ .*?\]\)+", message)
    independent, shared = (eval(formula, scope) for formula in formulas)
    for total, covariance in ((independent, 0), (shared, 0.4 * 0.8)):
        check(total, [4.2, 3.1], [0.5, 1.0])
        assert uq.covariance(total[0], total[1]) == pytest.approx(covariance)


def test_advice_keeps_what_was_given():
    content = table_of("U,!noise,I,!total error")
    paired, _ = suggestions(warned(content, {"U": "noise"}))
    assert uncertain(read(content, paired)) == ["U", "I"]


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("I,sigma\n0.52,2.9\n1.10,3.1\n", "exceeds"),
        ("T,dT\n0,2.9\n1.5,3.1\n,\n2,7\n", "exceeds"),
        ("t,dt\n0,0.1\n0.1,0.3\n0.4,0.2\n0.6,0.2\n", "step"),
        ("a,da,b,relative error\n2.5,0.2,2.7,0.08\n7.5,0.3,7.8,0.04\n", "relative uncertainty of"),
    ],
)
def test_a_pairing_that_the_numbers_speak_against(content, reason):
    paired, apart = suggestions(warned(content, match=reason))
    ((value, error),) = paired.items()
    assert value in uncertain(read(content, paired))
    table = read(content, apart)
    assert error in table
    assert value not in uncertain(table)


@pytest.mark.parametrize(
    "content",
    [
        "y,sigma\n0.02,0.1\n-0.05,0.1\n0.01,0.1\n",
        "residual,error\n0.02,0.1\n0.05,0.1\n",
        "y,dy\n0,0.1\n0,0.1\n",
        "y,dy\n0.02,0.1\n0.5,0.1\n",
    ],
)
def test_values_near_zero_may_have_larger_error_bars(content):
    assert len(uncertain(read(content))) == 1


def test_a_relative_error_that_restates_an_earlier_one():
    table = read("rho,uncertainty,code,relative_error\n2.5,0.2,17,0.08\n7.5,0.3,17,0.04\n")
    assert uncertain(table) == ["rho"]
    check(table["rho"], [2.5, 7.5], [0.2, 0.3])


@pytest.mark.parametrize(
    "header",
    ["x,!dx,!x_err", "x ± 0.3,!dx", "x,!dx,!error", "x,!sigma,!error", "x,~dx", "x [m],!dx [s]"],
)
def test_the_advice_of_a_refusal_works(header):
    content = table_of(header)
    with pytest.raises(ValueError, match="pairs=") as caught:
        read(content)
    for pairs in suggestions(caught.value):
        table = read(content, pairs)
        for value, error in pairs.items():
            if error:
                np.testing.assert_allclose(table[value].s, ERRORS)
            assert error not in table


@pytest.mark.parametrize(
    ("header", "name", "unit"),
    [
        *((name, name, None) for name in ["ln(p/Pa)", "ln(T/K)", "log10(M)", "ln(p in Pa)"]),
        *((name, name, None) for name in ["log(I / A)", "sin(t)", "U(t) Run 1", "Mass (m) kg"]),
        ("ln(p) [Pa]", "ln(p)", "Pa"),
        ("Velocity (m/s) Run #1", "Velocity Run #1", "m/s"),
        ("Force [N] left", "Force left", "N"),
        ("x (m) Run #1", "x Run #1", "m"),
        ('DEF="Zeit" t / s', "Zeit t", "s"),
    ],
)
def test_names_and_units(header, name, unit):
    table = read(f"{header}\tk\n1.5\t2\n2.5\t3\n")
    assert list(table) == [name, "k"]
    assert table.units.get(name) == unit
