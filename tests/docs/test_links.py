"""Links within the project. Those to other sites are not followed, since tests reach loopback only."""

import re

from tests.docs.examples import PAGES, ROOT

DOCS = ROOT / "docs"


def prose(page):
    return re.sub(r"(?ms)^```.*?^```$", "", page.read_text("utf-8"))


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"(?m)^#+ (.+)", prose(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each."""
    for target in re.findall(r"\]\(([^)\s]+)\)", prose(page)):
        if not target.startswith(("http://", "https://")):
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def resolves(path, anchor):
    return path.exists() and (not anchor or anchor in anchors(path))


def test_every_link_resolves():
    found = [(page.name, *link) for page in PAGES for link in links(page)]
    assert len(found) > 100
    assert [(name, path.name, anchor) for name, path, anchor in found if not resolves(path, anchor)] == []


def test_every_page_that_the_code_names_exists():
    files = [path for folder in ("daemon", "scripts", "deploy", "config") for path in (ROOT / folder).rglob("*")]
    texts = {path: path.read_text("utf-8", "ignore") for path in files if path.is_file() and path.suffix != ".pyc"}
    named = [(path.name, *each) for path in texts for each in re.findall(r"docs/([\w-]+\.md)#?([\w-]*)", texts[path])]
    assert named
    assert [each for each in named if not resolves(DOCS / each[1], each[2])] == []


def test_the_index_lists_every_page_and_every_picture_is_shown():
    assert {path for path, _ in links(DOCS / "README.md")} == set(DOCS.glob("*.md")) - {DOCS / "README.md"}
    shown = {path for page in PAGES for path, _ in links(page)}
    assert [path.name for path in DOCS.rglob("*") if path.suffix in (".png", ".svg") and path not in shown] == []
