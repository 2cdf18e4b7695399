import shutil
from pathlib import Path

import pytest

from geoheat_env._scenario import draw_house
from geoheat_studies import winter


@pytest.fixture(scope="session")
def house():
    """Four days of one house, which solve in a moment."""
    return draw_house("training", 0).window("01-10", 4)


@pytest.fixture(scope="session")
def solved_folder(house, tmp_path_factory):
    """An output folder that holds dp's episodes, which spares each test a job."""
    folder = tmp_path_factory.mktemp("solved")
    winter("dp", 4, folder, scenario=house, workers=1)
    return folder / "episodes"


@pytest.fixture
def run(house, solved_folder, tmp_path, monkeypatch):
    """Scores learners in that house, from an empty working directory, into the folder `out`."""
    monkeypatch.chdir(tmp_path)

    def score(learners, houses=2, out="out", **options):
        if out and not Path(out, "episodes").exists():
            shutil.copytree(solved_folder, Path(out, "episodes"))
        return winter(learners, houses, out, **{"scenario": house, "workers": 1} | options)

    return score
