"""Print each dependency at the lowest version that pyproject.toml allows, as pip's constraints."""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# A requirement such as "dask[distributed]>=2024.8,<2030".
LOWER_LIMIT = re.compile(r"(?P<name>[\w-]+)(\[.*\])?>=(?P<version>[\d.]+)")


def requirements() -> list[str]:
    """Those of the package and of its extras, but not the developers' tools."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    listed = list(project["dependencies"])
    for extra, extras_requirements in project["optional-dependencies"].items():
        if extra != "dev":
            listed += extras_requirements
    return listed


def main() -> None:
    # A second pin of these would conflict with the first.
    pinned = re.findall(r"^([\w-]+)==", (ROOT / "constraints.txt").read_text(), re.MULTILINE)
    for requirement in requirements():
        limit = LOWER_LIMIT.match(requirement)
        if limit and limit["name"] not in pinned:
            print(f"{limit['name']}=={limit['version']}")


if __name__ == "__main__":
    main()
