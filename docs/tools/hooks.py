"""MkDocs hooks: the shipped nets' cards join the site, and the API reference must be whole."""

import logging
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

import ringtomo

ROOT = Path(__file__).resolve().parents[2]
CARDS = "src/ringtomo/nets/pretrained/"

log = logging.getLogger("mkdocs.hooks")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """A card lives beside its weights, so that it ships with them."""
    for card in sorted((ROOT / CARDS).glob("*.md")):
        text = card.read_text(encoding="utf-8").replace("](../../../../docs/", "](../")
        files.append(File.generated(config, f"cards/{card.name}", content=text))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Pages link to a card by its place in the checkout, so that the link works there too."""
    if page.file.src_uri == "reference/api.md":
        listed = re.findall(r"^::: ringtomo\.(\w+)$", markdown, re.MULTILINE)
        for name in sorted(set(ringtomo.__all__) - set(listed)):
            log.warning("api.md lacks the public name ringtomo.%s", name)
    return markdown.replace(f"](../../{CARDS}", "](../cards/")
