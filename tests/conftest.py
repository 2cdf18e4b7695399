import gc
import json
import os
import tempfile

import pytest
from hypothesis import settings

# One cache for all of pytest's workers, and never the user's own.
if "PYTEST_XDIST_WORKER" not in os.environ:
    _cache = tempfile.TemporaryDirectory(prefix="geoheat-tests-")
    os.environ["GEOHEAT_CACHE"] = _cache.name
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
os.environ["MPLBACKEND"] = "Agg"
# The tests compile far longer than they run.
os.environ.setdefault("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")
# With torch, JAX and Numba loaded, Python's collector has millions of objects to go through.
gc.set_threshold(100_000)

settings.register_profile("quick", derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def short():
    """The paper's plant over 12 steps, with two storage states."""
    from geoheat_env import load_scenario

    return load_scenario({"name": "short", "time": {"steps": 12}, "storage": {"order": 2}})


@pytest.fixture(scope="session")
def short_file(short, tmp_path_factory):
    path = tmp_path_factory.mktemp("scenario") / "short.toml"
    short.save(path)
    return str(path)


@pytest.fixture(scope="session")
def tiny():
    """Hyperparameters that train in a second."""
    return {
        "steps": 4096,
        "envs": 32,
        "batch_size": 128,
        "layers": [16],
        "validations": 4,
        "validation_episodes": 50,
        "warm_up_steps": 256,
        "buffer_size": 2000,
    }


@pytest.fixture
def geoheat(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder. Returns its JSON, or its text if it has no --json or is
    expected to fail."""
    from geoheat_cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert (stopped.value.code or 0) == code, err
        if code == 2:
            return err
        return json.loads(out) if "--json" in arguments else out

    return run
