import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
README = ROOT / "README.md"
DOCS = ROOT / "docs"
PAGES = [README, *sorted(DOCS.rglob("*.md"))]

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def prose(page):
    """Return the page without fenced code, whose comments would pass for headings."""
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.M | re.S)


def anchors(page):
    return {
        re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in re.findall(r"^#+ (.*)", prose(page), re.M)
    }


def links(page):
    """Return the file and the anchor of each local link and image."""
    return [
        ((page.parent / name).resolve() if name else page, anchor)
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    ]


@each_page
def test_every_link_anchor_and_image_exists(page):
    broken = [
        (target, anchor)
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_the_readme_lists_every_page():
    assert set(PAGES) - {README} - {target for target, _ in links(README)} == set()


def test_every_image_is_shown():
    assert set((DOCS / "images").iterdir()) - {target for page in PAGES for target, _ in links(page)} == set()


@each_page
def test_only_the_developers_pages_name_source_files(page):
    if DOCS / "developing" not in page.parents:
        benchmarks = {script.name for script in (ROOT / "benchmarks").glob("*.py")}
        named = {name.removeprefix("benchmarks/") for name in re.findall(r"[\w/]+\.py\b", page.read_text())}
        assert named - benchmarks == set()


def test_every_path_on_the_developers_pages_exists():
    text = "".join(page.read_text() for page in (DOCS / "developing").glob("*.md"))
    paths = re.findall(r"`((?:radard|tests|fixtures|benchmarks|examples)/[^`]*)`", text)
    assert len(paths) > 10
    assert [path for path in paths if not (ROOT / path).exists()] == []
