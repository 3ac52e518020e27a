"""The manual holds together: pages render, links resolve, no page or public name is left out."""

import importlib
import inspect
import re
from pathlib import Path

import pytest

import uqty as uq

ROOT = Path(__file__).resolve().parents[1]
README = ROOT / "README.md"
PAGES = sorted((ROOT / "docs").glob("*.md"))


def prose(page):
    return re.sub(r"(?ms)^```.*?^```$", "", page.read_text(encoding="utf-8"))


def relative_links(page):
    text = re.sub(r"`[^`]*`", "", prose(page))
    links = re.findall(r"\]\(([^)\s]+)", text) + re.findall(r'<img src="([^"]+)"', text)
    return [link for link in links if "://" not in link]


def anchors(page):
    """The anchors that GitHub gives to the page's headings."""
    headings = re.findall(r"(?m)^#+ (.*)$", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


# Each pattern is sought in one paragraph, list or table, with its code spans masked.
SLIPS = {
    "list run together": r"(?s)\A\d+\. .*[.?!:] \d+\. |\A- .*[.?!] - |[.?!:] 1\. .* 2\. ",
    "list with no blank line above": r"\A(?! *(?:[-+*]|\d+\.) ).*(?:\n.*)*\n(?:[-+*]|\d+\.) ",
    "text taken as a heading or a quote": r"\n *(?:#+ |>|[-=]+$)",
    "heading or table run into text": r"\A[^#].*[.?!:] #+ |\A[^|].*\n\|",
    "stray emphasis": r"[^\W_]\*+[^\W_]|(?<![\w\\])_+\w+_\b",
    "text taken as HTML": r"(?<!\\)<(?!img |https?:)/?[A-Za-z][^<>]*>",
    "text taken as maths": r"(?<!\\)\$\S[^$]*\$",
    "unclosed code": r"`",
}


def slips(text):
    """What GitHub would show otherwise than it was meant, in Markdown with no code blocks."""
    found = []
    for block in re.split(r"\n{2,}", text.strip()):
        masked = re.sub(r"(`+)[^`].*?\1", "code", block, flags=re.DOTALL)
        found += [(slip, block) for slip, pattern in SLIPS.items() if re.search(pattern, masked)]
        # A pipe ends a cell even inside a code span.
        widths = {len(re.findall(r"(?<!\\)\|", row)) for row in block.splitlines()}
        if block.startswith("|") and len(widths) > 1:
            found.append(("uneven table", block))
    return found


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.name)
def test_the_page_renders_as_meant(page):
    assert slips(prose(page)) == []


@pytest.mark.parametrize(
    ("text", "slip"),
    [
        ("1. What is its\narea? 2. And its length?", "list run together"),
        ("- One thing. - Another.", "list run together"),
        ("The mean is a\n- b, halved.", "list with no blank line above"),
        ("It holds for x\n> 0.", "text taken as a heading or a quote"),
        ("Options:\n| a | b |\n|---|---|", "heading or table run into text"),
        ("The product a*b*c.", "stray emphasis"),
        ("It calls __array__ first.", "stray emphasis"),
        ("Give <name> a value.", "text taken as HTML"),
        ("Set $HOME/$USER.", "text taken as maths"),
        ("Call `uq.save first.", "unclosed code"),
        ("| a | b |\n|---|---|\n| `|x|` | size |", "uneven table"),
    ],
)
def test_a_slip_is_noticed(text, slip):
    assert slips(text) == [(slip, text)]


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.name)
def test_relative_links_resolve(page):
    assert [link for link in relative_links(page) if not resolves(page, link)] == []


def test_a_broken_link_is_noticed():
    assert {"LICENSE", "docs/images/fit.png"} <= set(relative_links(README))
    assert not resolves(README, "docs/absent.md")
    assert not resolves(README, "docs/values.md#absent")


def test_the_readme_lists_every_page_once():
    listed = re.findall(r"(?m)^\| \[[^]]+\]\(docs/([\w-]+\.md)\)", prose(README))
    assert sorted(listed) == sorted(page.name for page in PAGES)


def public_module(title):
    needs = {"uq.plot": "matplotlib", "uqty.pandas": "pandas", "uqty.dask": "dask.array"}
    if title in needs:
        pytest.importorskip(needs[title])
    return importlib.import_module(re.sub(r"^uq\b", "uqty", title))


def reference_section(title):
    return prose(ROOT / "docs" / "reference.md").split(f"## `{title}`\n")[1].split("\n## ")[0]


@pytest.mark.parametrize(
    "title", ["uq", "uqty.pandas", "uqty.dask", *(f"uq.{name}" for name in uq._LAZY_MODULES)]
)
def test_the_reference_lists_every_public_name(title):
    listed = re.findall(r"`(\w+)`", reference_section(title))
    assert set(public_module(title).__all__) - set(listed) == set()


def arguments(function):
    """The signature as the reference writes it, with no annotations."""
    listed = inspect.signature(function).parameters.values()
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in listed])
    return str(bare).replace("'", '"')


@pytest.mark.parametrize(
    "title", ["uq", "uq.measure", "uq.stats", "uq.fit", "uq.plot", "uqty.dask"]
)
def test_the_reference_gives_each_function_its_arguments(title):
    module = public_module(title)
    rows = re.findall(r"(?m)^\| (\[.*?) \|(?: `(.*?)`)? \|", reference_section(title))
    given = {name: text for names, text in rows for name in re.findall(r"`(\w+)`", names)}
    functions = [name for name in given if not inspect.isclass(getattr(module, name))]
    assert functions
    assert {name: given[name] for name in functions} == {
        name: arguments(getattr(module, name)) for name in functions
    }
