"""mkdocs hooks that let the same Markdown serve the repository and the site.

The README becomes the site's first page, and each linked source file a page of its own.
"""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).resolve().parents[1]
# A link from a page in docs/ to a file elsewhere in the repository, with that file's path.
_SOURCE_LINK = re.compile(r"\]\(\.\./([\w/.]+)\)")
# The start of a link in the README that leads to a file outside docs/.
_README_SOURCE_LINK = re.compile(r"\]\((?!docs/|http|#)")


def on_files(files: Files, config: Any) -> Files:
    """Add the README, and then a page for each source file that any page links to."""
    files.append(File.generated(config, "index.md", content=_readme_as_page()))
    linked = set()
    for page in files.documentation_pages():
        if _is_top_level(page):
            linked.update(_SOURCE_LINK.findall(page.content_string))
    for path in sorted(linked):
        files.append(_source_page(path, config))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Point the links to source files at their pages."""
    if not _is_top_level(page.file):
        return markdown
    return _SOURCE_LINK.sub(r"](source/\1.md)", markdown)


def _is_top_level(file: File) -> bool:
    """Only from these pages does "../" lead out of docs/."""
    return "/" not in file.src_uri


def _readme_as_page() -> str:
    """The README, with its links as a page in docs/ would have them."""
    readme = (ROOT / "README.md").read_text("utf-8")
    readme = _README_SOURCE_LINK.sub("](../", readme)
    return readme.replace("](docs/", "](")


def _source_page(path: str, config: Any) -> File:
    text = (ROOT / path).read_text("utf-8")
    language = Path(path).suffix.removeprefix(".")
    return File.generated(
        config,
        f"source/{path}.md",
        content=f"# {path}\n\n```{language}\n{text}```\n",
        inclusion=InclusionLevel.NOT_IN_NAV,
    )
