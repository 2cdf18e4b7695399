"""Print each dependency at the lowest version that pyproject.toml allows, as pip's constraints."""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
pinned = re.findall(r"(?m)^([\w-]+)==", (ROOT / "constraints.txt").read_text())
for extra in (project["dependencies"], *(extras[name] for name in extras.keys() - {"dev"})):
    for name, version in re.findall(r"(?m)^([\w-]+)(?:\[.*\])?>=([\d.]+)", "\n".join(extra)):
        if name not in pinned:
            print(f"{name}=={version}")
