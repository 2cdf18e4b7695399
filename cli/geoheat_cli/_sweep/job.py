"""One job: train an agent if it is one, then score it. Run as a module, this does one job.

Each job gets its own process. A crash then loses no other job, and jobs that share a Dask worker
do not share torch's random state.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import threading
import warnings
import weakref
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from geoheat_env import GeoHeatError, Scenario
from geoheat_env._cache import digest

AGENT_FILE = "agent.npz"
_PROGRESS, _WARNING = "geoheat-progress ", "geoheat-warning "
_children: "weakref.WeakSet[subprocess.Popen]" = weakref.WeakSet()
_THREAD_VARIABLES = ("GEOHEAT_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")


@dataclass(frozen=True)
class Job:
    """Plain data, as it travels between machines. `training` is `None` for a baseline, and
    otherwise holds the `seed` and all `hyperparameters`."""

    label: str
    policy: str
    scenario: dict[str, Any]
    training: dict[str, Any] | None
    episodes: int
    evaluation_seed: int
    resolution: float = 1.0

    @property
    def title(self) -> str:
        seed = f" seed {self.training['seed']}" if self.training else ""
        return f"{self.scenario['name']} {self.label}{seed}"

    @property
    def folder(self) -> str:
        """Named after all that decides the policy, so that a changed sweep finds what it has."""
        problem = [Scenario(**self.scenario).fingerprint, self.scenario["start"]]
        seed = f"-seed{self.training['seed']}" if self.training else ""
        readable = re.sub(
            r"[^\w-]+", "_", f"{self.scenario['name'][:40]}-{self.policy}{seed}", flags=re.ASCII
        )
        return f"jobs/{readable}-{digest([problem, self.policy, self.training])[:10]}"

    @property
    def result_file(self) -> str:
        return f"result-{digest([self.episodes, self.evaluation_seed, self.resolution])[:10]}.npz"


def run_in_process(
    job: Job, folder: Path, progress: Callable[[int, int], None] | None = None
) -> list[str]:
    """Do `job` in `folder`, and return its warnings."""
    command = [sys.executable, "-P", "-m", __name__, str(folder)]
    environment = os.environ | dict.fromkeys(_THREAD_VARIABLES, "1")
    pipes: dict[str, Any] = {
        "stdin": subprocess.PIPE,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.STDOUT,
    }
    warned, last_line = [], ""
    with subprocess.Popen(command, env=environment, text=True, errors="replace", **pipes) as child:
        assert child.stdin and child.stdout
        _children.add(child)
        print(json.dumps(asdict(job)), file=child.stdin, flush=True)
        for line in map(str.strip, child.stdout):
            if line.startswith(_PROGRESS):
                if progress:
                    progress(*map(int, line.split()[1:]))
            elif line.startswith(_WARNING):
                warned.append(line.removeprefix(_WARNING))
            else:
                last_line = line or last_line
        code = child.wait()
    if code:
        raise GeoHeatError(
            f"killed by signal {-code}" if code < 0 else last_line or f"exit code {code}"
        )
    return warned


def stop_all() -> None:
    """End the jobs that this process started. Their checkpoints stay."""
    for child in list(_children):
        child.terminate()


def run_with_own_disk(job: Job, files: dict[str, bytes]) -> tuple[dict[str, bytes], list[str]]:
    """For a Dask worker: `files` from earlier runs come with the job, and all files go back."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, content in files.items():
            (folder / name).write_bytes(content)
        warned = run_in_process(job, folder)
        return {path.name: path.read_bytes() for path in folder.iterdir()}, warned


def _work(job: Job, folder: Path) -> None:
    import geoheat_agents
    import geoheat_baselines

    shown = -1

    def progress(done: int, total: int) -> None:
        nonlocal shown
        if shown != (shown := 100 * done // total):
            print(f"{_PROGRESS}{min(shown, 99)} 100", flush=True)

    scenario, policy = Scenario(**job.scenario), job.policy
    made: Any = policy
    if job.training:
        seed, settings = job.training["seed"], job.training["hyperparameters"]
        made = geoheat_agents.train(
            policy, scenario, seed, settings, folder=folder, progress=progress
        )
    reference = geoheat_baselines.solve(scenario, resolution=job.resolution)
    board = geoheat_baselines.evaluate(
        {policy: made, "dp": reference},
        scenario,
        job.episodes,
        job.evaluation_seed,
        progress=None if job.training else progress,
    )
    board.save(folder / job.result_file)


def _end_with_parent() -> None:
    # The pipe closes however the parent ends, so no job trains on as an orphan.
    while os.read(sys.stdin.fileno(), 1):
        pass
    os._exit(1)


if __name__ == "__main__":
    given = Job(**json.loads(sys.stdin.readline()))
    threading.Thread(target=_end_with_parent, daemon=True).start()
    warnings.showwarning = lambda message, *_, **__: print(
        _WARNING, *str(message).split(), flush=True
    )
    try:
        _work(given, Path(sys.argv[1]))
    except GeoHeatError as error:
        sys.exit(str(error))
