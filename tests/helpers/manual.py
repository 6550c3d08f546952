"""Reading the manual's pages as a Markdown viewer would."""

import re
from urllib.parse import unquote, urlsplit

from markdown_it import MarkdownIt
from support import ROOT

DOCS = ROOT / "docs"
MARKDOWN = MarkdownIt("commonmark").enable("table")


def tokens(page):
    return MARKDOWN.parse(page.read_text("utf-8"))


def blocks(page, language):
    """The code blocks of one language. `page` is a path under docs/."""
    fences = [token for token in tokens(DOCS / page) if token.type == "fence"]
    return [fence.content for fence in fences if fence.info.split()[:1] == [language]]


def anchors(page):
    parsed = tokens(page)
    headings = [parsed[at + 1].content for at, token in enumerate(parsed) if token.type == "heading_open"]
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    inline = [child for token in tokens(page) for child in token.children or ()]
    links = [link for each in inline if (link := each.attrs.get("href") or each.attrs.get("src"))]

    def leads_somewhere(link):
        target = page.parent / unquote(link.path) if link.path else page
        return target.exists() and (not link.fragment or unquote(link.fragment) in anchors(target))

    return [link for link in links if not urlsplit(link).scheme and not leads_somewhere(urlsplit(link))]
