"""mkdocs hooks that let the same Markdown serve the repository and the site.

The README becomes the site's first page, and each linked source file a page of its own.
"""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).resolve().parents[1]
_SOURCE_LINK = re.compile(r"\]\(\.\./([\w/.]+)\)")


def on_files(files: Files, config: Any) -> Files:
    readme = (ROOT / "README.md").read_text("utf-8")
    readme = re.sub(r"\]\((?!docs/|http|#)", "](../", readme).replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    pages = [page for page in files.documentation_pages() if "/" not in page.src_uri]
    for path in {path for page in pages for path in _SOURCE_LINK.findall(page.content_string)}:
        text, language = (ROOT / path).read_text("utf-8"), Path(path).suffix[1:]
        content = f"# {path}\n\n```{language}\n{text}```\n"
        unlisted = InclusionLevel.NOT_IN_NAV
        files.append(
            File.generated(config, f"source/{path}.md", content=content, inclusion=unlisted)
        )
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    return markdown if "/" in page.file.src_uri else _SOURCE_LINK.sub(r"](source/\1.md)", markdown)
