"""The docs point only at things that exist, and the table of settings is current."""

import re
from pathlib import Path

import pytest

from docs import make_settings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"```.*?```|\$\$.*?\$\$|\$[^$\n]*\$", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    titles = re.findall(r"^#+ (.+)$", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def test_the_settings_page_is_current():
    assert make_settings.PAGE.read_text(encoding="utf-8") == make_settings.page(), "run docs/make_settings.py"


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in prose(PAGES[0])] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)(?:#([^)]*))?\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_map_of_the_paper_names_real_files():
    rows = re.findall(r"^\|[^|]*\| (`[^|]*/[^|]*`) \| (`[^|]*`) \|$", prose(ROOT / "docs" / "paper.md"), re.MULTILINE)
    assert len(rows) >= 20
    for cells in rows:
        for folder, cell in zip(("odro_lib", "tests"), cells, strict=True):
            assert [name for name in re.findall("`(.*?)`", cell) if not (ROOT / folder / name).exists()] == []
