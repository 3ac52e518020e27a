"""The manual holds together: its links resolve, and no page or public name is left out."""

import importlib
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


@pytest.mark.parametrize(
    "title", ["uq", "uqty.pandas", *(f"uq.{name}" for name in uq._LAZY_MODULES)]
)
def test_the_reference_lists_every_public_name(title):
    if library := {"uq.plot": "matplotlib", "uqty.pandas": "pandas"}.get(title):
        pytest.importorskip(library)
    module = importlib.import_module(re.sub(r"^uq\b", "uqty", title))
    section = prose(ROOT / "docs" / "reference.md").split(f"## `{title}`\n")[1].split("\n## ")[0]
    assert set(module.__all__) - set(re.findall(r"`(\w+)`", section)) == set()
