"""The sweep file, and the jobs that it stands for."""

import itertools
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from geoheat_agents import ALGORITHMS
from geoheat_agents._training import plan_run
from geoheat_baselines._scoring import POLICY_NAMES
from geoheat_env._scenario import ENV_IDS, Scenario, load_scenario
from geoheat_env._support import (
    Count,
    GeoHeatError,
    PathLike,
    Settings,
    check_version,
    read_toml,
    unknown,
)
from geoheat_studies._sweep.job import Job

FORMAT_VERSION = 1
Seed = Annotated[int, Field(strict=True, ge=0)]


class Sweep(Settings):
    algorithms: tuple[str, ...] = ()
    baselines: tuple[str, ...] = ()
    scenarios: Annotated[tuple[str, ...], Field(min_length=1)] = ("paper",)
    seeds: Annotated[tuple[Seed, ...], Field(min_length=1)] = (0,)
    episodes: Count = 1000
    evaluation_seed: Seed = 0
    hyperparameters: dict[str, Any] = Field(default_factory=dict)
    per_algorithm: dict[str, dict[str, Any]] = Field(default_factory=dict)
    vary: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)


def read_jobs(plan: PathLike | Mapping[str, Any]) -> list[Job]:
    """Every job is checked here, so that a mistake shows before the first one starts."""
    data, path = (
        (dict(plan), Path("plan")) if isinstance(plan, Mapping) else (read_toml(plan), Path(plan))
    )
    check_version(data.pop("format_version", 1), "sweep", FORMAT_VERSION, path)
    try:
        sweep = Sweep(**data)
        return plan_jobs(sweep, [_scenario(name, path.parent) for name in sweep.scenarios])
    except GeoHeatError as error:
        raise GeoHeatError(f"{path}: {error}") from None


def plan_jobs(sweep: Sweep, scenarios: list[Scenario]) -> list[Job]:
    if not sweep.algorithms and not sweep.baselines:
        raise GeoHeatError("algorithms and baselines are both empty: name at least one")
    for name in sweep.baselines:
        if name not in POLICY_NAMES:
            raise unknown("baseline", name, POLICY_NAMES)
    for name in sweep.per_algorithm:
        if name not in ALGORITHMS:
            raise unknown("algorithm in [per_algorithm]:", name, ALGORITHMS)
    variants = [
        dict(zip(sweep.vary, values, strict=True))
        for values in itertools.product(*sweep.vary.values())
    ]
    jobs, scoring = [], (sweep.episodes, sweep.evaluation_seed)
    for scenario in scenarios:
        for algorithm, variant, seed in itertools.product(sweep.algorithms, variants, sweep.seeds):
            changes = sweep.hyperparameters | sweep.per_algorithm.get(algorithm, {}) | variant
            settings = plan_run(algorithm, scenario, seed, changes).settings.model_dump(mode="json")
            label = " ".join(
                [algorithm, *(f"{key}={json.dumps(settings[key])}" for key in variant)]
            )
            training = {"seed": seed, "hyperparameters": settings}
            jobs.append(Job(label, algorithm, scenario.to_dict(), training, *scoring))
        jobs += [Job(name, name, scenario.to_dict(), None, *scoring) for name in sweep.baselines]
    return list({job.folder: job for job in jobs}.values())


def _scenario(name: str, folder: Path) -> Scenario:
    beside = folder / name
    return load_scenario(
        beside if name not in ENV_IDS and (beside.suffix or beside.is_file()) else name
    )
