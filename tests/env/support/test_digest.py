from pathlib import Path

import pytest

import geoheat_baselines
import geoheat_env
from geoheat_baselines._solvers.solution import solver_digest
from geoheat_env._support.cache import package_digest, physics_digest


@pytest.mark.parametrize("name", ["top.py", "_a/inner.py", "_a/b/deep.py", "presets/models.json"])
def test_a_change_at_any_depth_changes_the_digest(tmp_path, name):
    file, digests = tmp_path / name, set()
    file.parent.mkdir(parents=True, exist_ok=True)
    for text in ("1", "2"):
        file.write_text(text)
        digests.add(package_digest.__wrapped__(tmp_path))
    assert len(digests) == 2


def test_the_digests_are_of_whole_packages():
    env, baselines = (Path(each.__file__).parent for each in (geoheat_env, geoheat_baselines))
    assert physics_digest() == package_digest(env)
    assert solver_digest() == package_digest(env) + package_digest(baselines)
