"""Install geoheat in a clean environment, and use it there as a new user would.

python scripts/check_install.py           from a wheel
python scripts/check_install.py --git     from this repository's git URL, so what is committed
python scripts/check_install.py --demo    then add the agents extra, and run a short demo
"""

import argparse
import json
import os
import re
import subprocess
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# Older pips refuse a URL without a host.
GIT_URL = ROOT.as_uri().replace("file://", "git+file://localhost", 1)
PACKAGES = ("geoheat_env", "geoheat_baselines", "geoheat_agents", "geoheat_studies", "geoheat_cli")
# This runs in the new environment, after the README's own Python, in the user's project.
CORE_USE = """
import importlib.util
import sys

import gymnasium

import geoheat_agents
import geoheat_baselines
import geoheat_env

assert importlib.util.find_spec("torch") is None
assert geoheat_env.__file__.startswith(sys.prefix)

env_ids = {
    "paper": "GeoHeat-v0",
    "market": "GeoHeatMarket-v0",
    "house": "GeoHeatHouse-v0",
    "spot": "GeoHeatSpot-v0",
}
for name, env_id in env_ids.items():
    env = gymnasium.make(f"geoheat_env:{env_id}")
    observation, _ = env.reset(seed=0)
    for algorithm in ("ppo", "dqn"):
        action, _ = geoheat_agents.load(algorithm, name).predict(observation)
        observation, _, _, _, info = env.step(action)
        assert not info["infeasible"]

board = geoheat_baselines.evaluate(["greedy"], "paper", episodes=500)
assert 170 < board["dp"].mean_cost_eur < 210 < board["greedy"].mean_cost_eur

# The repository's folders of these names must not hide the user's own packages.
import agents
import baselines

assert agents.MINE and baselines.MINE
"""
# For each extra, the arguments of a command that must refuse to run without it.
NEEDS_AN_EXTRA = {
    "agents": ["demo"],
    "data": ["inspect", "meter.csv"],
    "cluster": ["size", "--scheduler", "tcp://127.0.0.1:0"],
    "minari": ["dataset"],
}
REFUSAL_EXIT_CODE = 2
WINTER_LEARNERS = ("thermostat", "mpc-learned", "ppo-pretrained")
# On another processor, rounding can turn a close choice, and so move a season's cost a little.
WINTER_TOLERANCE = 0.005


def pip(environment: Path, *arguments: str) -> None:
    command = [environment / "bin/python", "-m", "pip", "--quiet", *arguments]
    subprocess.run([*command, "--constraint", ROOT / "constraints.txt"], check=True)


def new_environment(folder: Path) -> Path:
    venv.create(folder, symlinks=True, with_pip=True)
    return folder


def build_wheel(environment: Path, folder: Path) -> str:
    """Build the wheel in `folder`, and return its URL."""
    pip(environment, "wheel", "--no-deps", "--wheel-dir", str(folder), str(ROOT))
    return next(folder.glob("*.whl")).as_uri()


def make_read_only(environment: Path) -> None:
    """Permissions do not bind root, so a file also stands where each cache folder would go."""
    [site] = environment.glob("lib/*/site-packages")
    for package in PACKAGES:
        for folder in {module.parent for module in (site / package).rglob("*.py")}:
            (folder / "__pycache__").touch()
            folder.chmod(0o555)


def make_users_project(folder: Path) -> Path:
    """A project with a meter file, and with packages that are named like our folders."""
    for name in ("agents", "baselines"):
        (folder / name).mkdir(parents=True)
        (folder / name / "__init__.py").write_text("MINE = True\n")
    (folder / "meter.csv").write_text("time,kW\n2024-01-01 00:00,1\n2024-01-01 01:00,2\n")
    return folder


def variables_without_a_home(project: Path) -> dict[str, str]:
    """Environment variables that leave geoheat no folder to cache in, as on some clusters."""
    below_a_file = str(project / "meter.csv" / "home")
    variables = os.environ | {"HOME": below_a_file, "XDG_CACHE_HOME": below_a_file}
    for name in ("GEOHEAT_CACHE", "NUMBA_CACHE_DIR", "PYTHONPATH"):
        variables.pop(name, None)
    return variables


def check_python_use(environment: Path, project: Path, variables: dict[str, str]) -> None:
    snippets = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    assert snippets, "the README has no Python to run"
    command = [environment / "bin/python", "-c", "\n".join([*snippets, CORE_USE])]
    subprocess.run(command, cwd=project, env=variables, check=True)


def check_missing_extras(environment: Path, project: Path, variables: dict[str, str]) -> None:
    for extra, arguments in NEEDS_AN_EXTRA.items():
        command = [environment / "bin/geoheat", *arguments]
        ended = subprocess.run(command, cwd=project, env=variables, capture_output=True, text=True)
        assert ended.returncode == REFUSAL_EXIT_CODE, ended.stderr
        assert f'pip install ".[{extra}]"' in ended.stderr, ended.stderr


def check_winter(environment: Path, project: Path, variables: dict[str, str]) -> None:
    """In the first house, each learner must pay what the leaderboard says."""
    command = [environment / "bin/geoheat", "winter", "--houses", "1", "--json"]
    command += [f"--learner={name}" for name in WINTER_LEARNERS]
    scores = json.loads(subprocess.check_output(command, cwd=project, env=variables))["learners"]
    for name in WINTER_LEARNERS:
        record = json.loads((ROOT / f"leaderboard/{name}.json").read_text())
        recorded_eur = record["lives"][0]["paid_eur"]
        paid_eur = scores[name]["paid_eur_by_house"][0]
        assert abs(paid_eur / recorded_eur - 1) < WINTER_TOLERANCE, name


def check_demo(environment: Path, project: Path) -> None:
    command = [environment / "bin/geoheat", "demo", "--steps", "50000", "--episodes", "200"]
    result = json.loads(subprocess.check_output([*command, "--json"], cwd=project))
    assert {"dp", "ppo", "dqn"} <= result["policies"].keys()
    assert (project / result["report"]).stat().st_size


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--git", action="store_true")
    parser.add_argument("--demo", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        project = make_users_project(folder / "project")
        core = new_environment(folder / "environment")
        source = GIT_URL if arguments.git else build_wheel(core, folder)
        pip(core, "install", "--no-compile", f"geoheat @ {source}")
        make_read_only(core)
        variables = variables_without_a_home(project)
        check_python_use(core, project, variables)
        check_missing_extras(core, project, variables)
        check_winter(core, project, variables)
        if arguments.demo:
            with_agents = new_environment(folder / "with-agents")
            pip(with_agents, "install", "--no-compile", f"geoheat[agents] @ {source}")
            check_demo(with_agents, project)
    print("the install works")


if __name__ == "__main__":
    main()
