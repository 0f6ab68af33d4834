"""MkDocs hooks that bring the repository's other files into the site, so that one link serves in both."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
_AT_THE_TOP = ("README.md", "CHANGELOG.md", "CONTRIBUTING.md", "CITATION.cff", "LICENSE")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the top level's files, and those outside docs/ that a page links to."""
    pages = "".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
    for path in {*_AT_THE_TOP, *re.findall(r"\]\(\.\./([^)#]+)", pages)}:
        files.append(File.generated(config, path, abs_src_path=str(ROOT / path)))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """In the site, docs/ and the top level are one folder."""
    return re.sub(r"\]\((?:\.\./|docs/)", "](", markdown)
