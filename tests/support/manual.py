"""Reading the README and the manual."""

import re

from tests.support.bench_top import REPOSITORY


def blocks(page, language="", section=""):
    """The page's fenced blocks in that language, from the heading `section` on."""
    text = (REPOSITORY / page).read_text()
    found = re.findall(r"(?ms)^```(\w*)\n(.*?)^```", text[text.index(f"# {section}") :])
    return [text for kind, text in found if kind == language]


def _anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def dead_links(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in _anchors(target)):
            yield file, anchor
