from pathlib import Path

import pandas as pd
import pytest

MEASURED = Path(__file__).parents[4] / "shared" / "data"


@pytest.fixture
def write(tmp_path):
    """Write text, bytes or a dict of columns to a file, and return its path."""

    def write(content, name="meter.csv", encoding="utf-8"):
        if isinstance(content, dict):
            content = pd.DataFrame(content).to_csv(index=False)
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def measured():
    """Other people's exports, which are not distributed with the project."""

    def find(name):
        if not (MEASURED / name).exists():
            pytest.skip(f"{name} is third-party data and is not part of the repository")
        return MEASURED / name

    return find
