import shutil
from pathlib import Path

import pytest

import geoheat_baselines
import geoheat_env
from geoheat_baselines._solvers import solver_digest
from geoheat_env._support import code, code_digest, physics_digest


def forget():
    code_digest.cache_clear()
    code._read_folder.cache_clear()


@pytest.fixture
def copied(tmp_path, monkeypatch):
    for package in (geoheat_env, geoheat_baselines):
        copy, ignored = tmp_path / package.__name__, shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(package.__file__).parent, copy, ignore=ignored)
        monkeypatch.setattr(package, "__path__", [str(copy)])
    yield tmp_path
    forget()


def test_a_key_follows_the_code_that_can_change_its_entry_and_no_other(copied):
    def digests():
        forget()
        rule = code_digest("geoheat_baselines._policies.thermostat")
        return {"physics": physics_digest(), "solver": solver_digest(), "rule": rule}

    for file, expected in {
        "geoheat_env/_physics/dynamics.py": "physics solver rule",
        "geoheat_env/_scenario/sections.py": "physics solver rule",
        "geoheat_env/_mdp/tables.py": "physics solver rule",
        "geoheat_env/presets/reduced_models.json": "physics solver rule",
        "geoheat_baselines/_solvers/interpolating/backup.py": "solver rule",
        "geoheat_baselines/_episodes/paths.py": "solver rule",
        "geoheat_baselines/_policies/thermostat.py": "rule",
        "geoheat_baselines/_scoring/score.py": "",
        "geoheat_env/data/__init__.py": "",
        "geoheat_env/_support/files.py": "",
        "geoheat_env/_gym/rendering.py": "",
    }.items():
        before = digests()
        (copied / file).write_bytes((copied / file).read_bytes() + b"\n")
        changed = [name for name, after in digests().items() if after != before[name]]
        assert changed == expected.split(), file
