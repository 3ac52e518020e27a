"""Every call that worked with the released names, arguments and flags still means the same."""

import inspect
import json
from collections.abc import Mapping

import pytest
from pytest import approx
from released import surface
from released.releases import RELEASES

import uqty as uq
from uqty.cli import main

SECTIONS = {release: surface.read(release) for release in RELEASES}
TITLES = [(release, title) for release in RELEASES for title in SECTIONS[release]]
COMMANDS = [(release, title) for release, title in TITLES if title.startswith("$")]
#: Arguments by their names, for calling what a compiler has left without a signature.
SAMPLES = {
    "nominal_value": 0.5,
    "std_dev": 0.1,
    "tag": "t",
    "real": uq.ufloat(0.5, 0.1),
    "imag": 2.0,
    "nominal_values": [0.5],
    "std_devs": [0.1],
    "value": 0.25,
    "x": uq.ufloat(0.5, 0.1),
    "a": uq.ufloat(0.5, 0.1),
    "base": 2.0,
    "format_spec": ".1uS",
    "spec": ".1uS",
}
#: A scalar has some attributes that its class seems to lack.
INSTANCES = {uq.UFloat: uq.ufloat(0.5, 0.1), uq.UComplex: uq.UComplex(0.5, 0.1)}


def outcome(function, *args, **kwargs):
    result = function(*args, **kwargs)
    return repr(result), getattr(result, "tag", None)


def check_by_calling(owner, name, old):
    """Position and keyword give one result, and so do a default and its absence."""
    if inspect.isclass(owner):
        owner = INSTANCES[owner]
    function = getattr(owner, name)
    given = [SAMPLES[p.name] for p in old if p.kind in surface.POSITIONAL]
    only = sum(p.kind is p.POSITIONAL_ONLY for p in old)
    named = {p.name: SAMPLES[p.name] for p in old[only : len(given)]}
    assert outcome(function, *given) == outcome(function, *given[:only], **named)
    required = given[: sum(p.default is p.empty for p in old[: len(given)])]
    defaults = {p.name: p.default for p in old if p.default is not p.empty}
    assert outcome(function, *required) == outcome(function, *required, **defaults)


def faults(owner, name, signature):
    writable, name = name.endswith("="), name.rstrip("=")
    member = inspect.getattr_static(owner, name, None)
    if surface.OPERATOR.fullmatch(name):
        if member is None or member is vars(object).get(name):
            yield "the operator is gone"
    elif not hasattr(owner, name) and name not in surface.fields(owner):
        if not hasattr(INSTANCES.get(owner, owner), name):
            yield "it is gone"
    elif not signature:
        if callable(member) and not inspect.isclass(member):
            yield "the attribute has become a method"
        if writable and not getattr(member, "fset", hasattr(member, "__set__")):
            yield "it has become read-only"
    elif not callable(getattr(owner, name)):
        yield "it cannot be called"
    elif signature != "(...)":
        old, new = surface.parsed(signature), surface.parameters(owner, name)
        if new is None:
            check_by_calling(owner, name, old)
        else:
            yield from surface.breaks(old, new)


@pytest.mark.parametrize(("release", "path"), [pair for pair in TITLES if pair not in COMMANDS])
def test_names_and_signatures(release, path):
    if library := surface.extra(path):
        pytest.importorskip(library)
    owner = surface.find(path)
    found = [
        f"{path}.{name}: {fault}"
        for name, signature in SECTIONS[release][path]
        for fault in faults(owner, name, signature)
    ]
    assert found == []


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("name", ["ufloat", "UFloat", "UComplex", "uarray", "UArray"])
def test_constructors_do_what_their_signatures_say(release, name):
    check_by_calling(uq, name, surface.parsed(dict(SECTIONS[release]["uqty"])[name]))


def test_base_classes():
    assert issubclass(uq.Table, Mapping)
    assert isinstance(uq.ufloat(1.0, 0.1).derivatives, Mapping)
    assert issubclass(uq.fit.ExtremeLines, uq.fit.LineFit)
    assert issubclass(uq.fit.LineFit, uq.fit.FitResult)


def test_keyword_synonyms():
    covariance, correlation = [[4.0, 3.0], [3.0, 9.0]], [[1.0, 0.5], [0.5, 1.0]]
    pairs = [(1.0, 2.0), (5.0, 3.0)]
    for values in [
        uq.correlated_values(nom_values=[1.0, 5.0], covariance_mat=covariance),
        uq.correlated_values_norm(values_with_std_dev=pairs, correlation_mat=correlation),
    ]:
        assert values.n == approx([1, 5])
        assert uq.covariance_matrix(nums_with_uncert=values).ravel() == approx([4, 3, 3, 9])
        assert uq.correlation_matrix(nums_with_uncert=values)[0, 1] == approx(0.5)


@pytest.mark.parametrize(("release", "title"), COMMANDS)
def test_commands_and_flags(release, title):
    now = set(surface.flags(*title.split()[2:]))
    now |= {word.removesuffix(end) for word in now if word.endswith("=?") for end in ("?", "=?")}
    assert {word for word, _ in SECTIONS[release][title]} <= now


def test_the_order_of_each_command_s_arguments(tmp_path, capsys):
    table = tmp_path / "points.csv"
    table.write_text("t,v\n0,1.1\n1,2.8\n2,5.1\n")
    for words, expected in [
        (["calc", "a - b", "a=5.0(3)", "b=1.0(4)"], 4),
        (["mean", str(table), "v"], 3),
        (["fit", str(table), "t", "v"], [1, 2]),
    ]:
        assert main([*words, "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["nominal_value"] == approx(expected)


@pytest.mark.parametrize(
    ("old", "new", "compatible"),
    [
        ("(a, b=1)", "(a, b=1, c=2, *, d=3)", True),
        ("(a, /, *, b)", "(x, b=1)", True),
        ("(a, **style)", "(a, *, b=1, **options)", True),
        ("(a, b=1)", "(a, c=2, b=1)", False),
        ("(a, b=1)", "(a, b=2)", False),
        ("(a, b=1)", "(a, b)", False),
        ("(a, b=1)", "(a, *, b=1)", False),
        ("(a)", "(x)", False),
        ("(a)", "(a, /)", False),
        ("(a)", "(a, *, b)", False),
        ("(a, *, b=1)", "(a)", False),
        ("(f, *args)", "(f, n=1, *args)", False),
        ("(a, **style)", "(a)", False),
        ("(path, /, **values)", "(path, /, *, level=0, **values)", False),
    ],
)
def test_what_counts_as_a_break(old, new, compatible):
    assert (not list(surface.breaks(surface.parsed(old), surface.parsed(new)))) is compatible
