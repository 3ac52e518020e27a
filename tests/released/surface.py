"""Describe the public surface as text, read that text, and compare two signatures."""

import contextlib
import dataclasses
import functools
import importlib
import inspect
import io
import math
import pickle
import re
import textwrap
from inspect import Parameter

from released.releases import DATA

import uqty as uq
from uqty.cli import main

MODULES = """uqty uqty.measure uqty.stats uqty.fit uqty.plot uqty.pandas uqty.umath uqty.unumpy
    uqty.unumpy.ulinalg uqty.cli uqty.constants uqty.dask"""
#: Classes that users meet without importing them.
UNNAMED = {
    "uqty.UArray.flat": lambda: type(uq.uarray([1.0], 0.1).flat),
    "uqty.UFloat.derivatives": lambda: type(uq.ufloat(1.0, 0.1).derivatives),
    "uqty.pandas.Series.uq": lambda: importlib.import_module("pandas").Series.uq,
    "uqty.fit.counts.result": lambda: type(_counts_fit()),
    "uqty.fit.FitResult.interval": lambda: type(_counts_fit().interval("rate")),
}
#: The optional library that each of these modules needs.
EXTRAS = {"uqty.pandas": "pandas", "uqty.plot": "matplotlib", "uqty.dask": "dask.array"}
OPERATOR = re.compile(
    r"__([ri]?(add|sub|mul|truediv|floordiv|mod|divmod|pow|matmul)|neg|pos|abs|eq|lt|le|gt|ge|hash"
    r"|bool|len|iter|next|contains|[gs]etitem|format|array|array_ufunc|array_function)__"
    r"|_repr_\w+_"
)
POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
NAMED = (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)
VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def _counts_fit():
    return uq.fit.counts(lambda x, rate: rate, [0, 1, 2], [11, 9, 13], [10.0])


def extra(path):
    """The optional library that the dotted name needs, or None."""
    return EXTRAS.get(".".join(path.split(".")[:2]))


def find(path):
    """The module or class of that dotted name."""
    if path in MODULES.split():
        return importlib.import_module(path)
    if path in UNNAMED:
        importlib.import_module(path.rsplit(".", 2)[0])
        return UNNAMED[path]()
    module, _, name = path.rpartition(".")
    return getattr(find(module), name)


def fields(cls):
    """The fields of a dataclass, or the keys of a typed dict."""
    if dataclasses.is_dataclass(cls):
        return [field.name for field in dataclasses.fields(cls)]
    return sorted(getattr(cls, "__optional_keys__", ()))


def parameters(owner, name):
    """What a caller may pass, without `self`. None if compiled or wrapping code hides it."""
    try:
        found = list(inspect.signature(getattr(owner, name)).parameters.values())
    except ValueError:
        return None
    member = inspect.getattr_static(owner, name, None)
    if inspect.isclass(owner) and not isinstance(member, (classmethod, staticmethod)):
        found = found[1:] if found and found[0].kind in POSITIONAL else found
    if found and found[0].kind is Parameter.VAR_POSITIONAL:
        return None
    return [p.replace(annotation=p.empty) for p in found]


def parsed(text):
    """The parameters that text such as "(a, b=1)" stands for."""
    function = eval(f"lambda {text[1:-1]}: None", {"inf": math.inf, "nan": math.nan})
    return list(inspect.signature(function).parameters.values())


def breaks(old, new):
    """Each reason why a call that fits the parameters `old` may mean something else to `new`."""
    named = {p.name: p for p in new if p.kind in NAMED}
    matched = set()
    for place, was in enumerate(old):
        if was.kind is Parameter.KEYWORD_ONLY:
            now = named.get(was.name)
        elif was.kind is Parameter.VAR_KEYWORD:
            now = next((p for p in new if p.kind is was.kind), None)
        else:
            now = new[place] if place < len(new) else None
            kinds = POSITIONAL if was.kind is Parameter.POSITIONAL_ONLY else (was.kind,)
            if now and (now.kind not in kinds or (was.kind in NAMED and now.name != was.name)):
                now = None
        if now is None:
            yield f"{was} is gone, renamed or moved"
            continue
        matched.add(now.name)
        if was.default is not was.empty and repr(now.default) != repr(was.default):
            yield f"{was} has become {now}"
    for p in new:
        if p.name not in matched and p.default is p.empty and p.kind not in VARIADIC:
            yield f"{p} is new and required"
    # In `save(path, /, **values)` every keyword is the user's to choose.
    if {Parameter.POSITIONAL_ONLY, Parameter.VAR_KEYWORD} <= {p.kind for p in old}:
        for name in named.keys() - {p.name for p in old if p.kind in NAMED}:
            yield f"{name} takes a keyword that was free"


def flags(*command):
    """The words that a command's help lists. `--flag=` takes a value, and `--flag=?` may."""
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert main([*command, "--help"]) == 0
    text = re.sub(r"\x1b\[[\d;]*m", "", output.getvalue())
    found = re.findall(r"^  (?:-\w[^,\n]*, )?(--[\w-]+)( \S)?", text, re.MULTILINE)
    words = [flag + {"": "", " [": "=?"}.get(value, "=") for flag, value in found]
    return words if command else re.findall(r"^    (\w+)", text, re.MULTILINE) + words


def read(release):
    """For each section of the snapshot, its pairs of a name and a signature or ""."""
    text = (DATA / release / "surface.txt").read_text("utf-8").replace("\n    ", " ")
    sections = {}
    for line in text.splitlines():
        if line.startswith("["):
            entries = sections[line[1:-1]] = []
        elif line and not line.startswith("#"):
            names, bracket, rest = line.partition("(")
            entries += [(name, bracket + rest) for name in names.split()]
    return sections


def describe():
    """The sections of a snapshot of the uqty that is imported."""
    for path in MODULES.split():
        module = find(path)
        names = dir(module) if path != "uqty.cli" else module.__all__
        yield _section(path, [(name, _signature(module, name)) for name in names])
        for name in names:
            if inspect.isclass(cls := getattr(module, name)):
                yield _section(f"{path}.{name}", _members(cls))
    for path in UNNAMED:
        yield _section(path, _members(find(path)))
    for command in [[], *([word] for word in flags() if word[0] != "-")]:
        yield _section(" ".join(["$ uqty", *command]), [(word, "") for word in flags(*command)])


def paths():
    """For each function and class, its public name and the module and name in a pickle of it."""
    named = [f"{path}.{name}" for path in MODULES.split() for name in dir(find(path))]
    for path in [*named, *UNNAMED]:
        is_private = path.startswith("uqty.cli.") and path != "uqty.cli.main"
        if is_private or not callable(found := find(path)):
            continue
        try:
            words = pickle.dumps(found, 0).decode().split()
        except (pickle.PicklingError, AttributeError):
            continue
        module, name = words[0].removeprefix("c"), words[1]
        if module.partition(".")[0] == "uqty":
            owner, _, public = path.rpartition(".")
            yield " ".join([owner, public, module, *[name] * (name != public)])


def _signature(owner, name):
    if not callable(getattr(owner, name)):
        return ""
    found = parameters(owner, name)
    if found is None or any(p.name[0] == "_" and p.default is p.empty for p in found):
        return "(...)"
    text = str(inspect.Signature([p for p in found if p.name[0] != "_"]))
    return "(...)" if "<" in text else text


def _members(cls):
    ours = [vars(base) for base in cls.__mro__ if base.__module__.startswith("uqty")]
    for name in sorted({*fields(cls), *(name for names in ours for name in names)}):
        member = inspect.getattr_static(cls, name, None)
        if OPERATOR.fullmatch(name) and member is not None:
            yield name, ""
        elif name[0] == "_":
            continue
        elif isinstance(member, property) and member.fset:
            yield f"{name}=", ""
        elif inspect.isfunction(member) or isinstance(member, (classmethod, staticmethod)):
            yield name, _signature(cls, name)
        else:
            yield name, ""


def _section(title, entries):
    groups = {}
    for name, signature in entries:
        groups.setdefault((signature, name[0] == "_"), []).append(name)
    fill = functools.partial(
        textwrap.fill, width=100, subsequent_indent="    ", break_on_hyphens=False
    )
    lines = [fill(" ".join(names) + signature) for (signature, _), names in groups.items()]
    return "\n".join([f"[{title}]", *lines])
