"""The sweep file, and the jobs that it stands for."""

import inspect
import itertools
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from geoheat_agents import ALGORITHMS, SHIPPED_NAMES, Hyperparameters, load
from geoheat_agents._training import plan_run
from geoheat_baselines._policies import POLICY_NAMES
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
from geoheat_studies._study import usual_episodes
from geoheat_studies._sweep.job import Job, without_duplicates
from geoheat_studies._user_code import (
    check_call,
    importable,
    load_function,
    names_code,
    source_digest,
)

FORMAT_VERSION = 1
# Earlier releases scored every scenario on this many episodes, unless the sweep said otherwise.
_EARLIER_EPISODES = 1000
Seed = Annotated[int, Field(strict=True, ge=0)]
# The user's own functions in a sweep, by their `module:function`.
_UserFunctions = dict[str, Callable[..., Any]]


class Sweep(Settings):
    """The keys of a sweep file.

    An algorithm's settings are those of `hyperparameters`, overridden by its own table in
    `per_algorithm`, and then by one combination of the values in `vary`.
    """

    algorithms: tuple[str, ...] = ()
    baselines: tuple[str, ...] = ()
    scenarios: Annotated[tuple[str, ...], Field(min_length=1)] = ("paper",)
    seeds: Annotated[tuple[Seed, ...], Field(min_length=1)] = (0,)
    episodes: Count | None = None
    evaluation_seed: Seed = 0
    hyperparameters: dict[str, Any] = Field(default_factory=dict)
    per_algorithm: dict[str, dict[str, Any]] = Field(default_factory=dict)
    vary: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)


def read_jobs(plan: PathLike | Mapping[str, Any]) -> list[Job]:
    """Every job is checked here, so that a mistake shows before the first one starts."""
    if isinstance(plan, Mapping):
        data = dict(plan)
        path = Path("plan")  # What messages call it.
    else:
        data = read_toml(plan)
        path = Path(plan)
    check_version(data.pop("format_version", 1), "sweep", FORMAT_VERSION, path)
    try:
        sweep = Sweep(**data)
        scenarios = [_load_scenario(name, path.parent) for name in sweep.scenarios]
        return plan_jobs(sweep, scenarios, folders=[path.parent, Path.cwd()])
    except GeoHeatError as error:
        raise GeoHeatError(f"{path}: {error}") from None


def plan_jobs(sweep: Sweep, scenarios: list[Scenario], folders: Sequence[Path] = ()) -> list[Job]:
    """A sweep's jobs on these scenarios. Users' functions are looked for in `folders` first."""
    if not sweep.algorithms and not sweep.baselines:
        raise GeoHeatError("algorithms and baselines are both empty: name at least one")
    with importable(folders):
        names = sweep.algorithms + sweep.baselines
        functions = {name: load_function(name) for name in names if names_code(name)}
    _check_names(sweep, functions)
    _check_shared_keys(sweep, functions)

    jobs = []
    for scenario in scenarios:
        for job in _jobs_on(scenario, sweep, functions):
            if job.policy in functions:
                code_folders = [str(folder.resolve()) for folder in folders]
                job = replace(job, source=source_digest(job.policy), code_folders=code_folders)
            jobs.append(job)
    return without_duplicates(jobs)


def _load_scenario(name: str, sweep_folder: Path) -> Scenario:
    """A preset, or a file whose path is relative to the sweep file."""
    path = sweep_folder / name
    names_file = name not in ENV_IDS and (path.suffix or path.is_file())
    return load_scenario(path if names_file else name)


def _check_names(sweep: Sweep, functions: _UserFunctions) -> None:
    baselines = [*POLICY_NAMES, *SHIPPED_NAMES]
    for name in sweep.baselines:
        if name not in baselines and name not in functions:
            raise unknown("baseline", name, [*baselines, "module:function"])
    algorithms = [*ALGORITHMS, *functions]
    for name in sweep.per_algorithm:
        if name not in algorithms:
            raise unknown("algorithm in [per_algorithm]:", name, algorithms)


def _check_shared_keys(sweep: Sweep, functions: _UserFunctions) -> None:
    """Each key of [hyperparameters] and [vary] must be known to at least one algorithm."""
    if not sweep.algorithms:
        return
    for key in [*sweep.hyperparameters, *sweep.vary]:
        if not any(_takes_key(functions.get(name), key) for name in sweep.algorithms):
            raise unknown("hyperparameter", key, Hyperparameters.model_fields)


def _takes_key(function: Callable[..., Any] | None, key: str) -> bool:
    """Whether a user's training function knows this setting; for `None`, whether ours do."""
    if function is None:
        return key in Hyperparameters.model_fields
    parameters = inspect.signature(function).parameters
    takes_any = any(parameter.kind == parameter.VAR_KEYWORD for parameter in parameters.values())
    return takes_any or key in parameters


def _jobs_on(scenario: Scenario, sweep: Sweep, functions: _UserFunctions) -> list[Job]:
    for name in sweep.baselines:
        if name in SHIPPED_NAMES:
            load(name, scenario)  # This refuses a scenario that no shipped agent was trained on.
    template = Job(
        label="",
        policy="",
        scenario=scenario.to_dict(),
        training=None,
        episodes=sweep.episodes or usual_episodes(scenario),
        evaluation_seed=sweep.evaluation_seed,
        earlier_episodes=None if sweep.episodes else _EARLIER_EPISODES,
    )
    jobs = []
    for name, variant, seed in itertools.product(sweep.algorithms, _variants(sweep), sweep.seeds):
        function = functions.get(name)
        shared = _known_to(function, sweep.hyperparameters)
        varied = _known_to(function, variant)
        settings = shared | sweep.per_algorithm.get(name, {}) | varied
        if function is None:
            jobs.append(_our_training_job(template, name, scenario, seed, settings, list(varied)))
        else:
            _check_training_function(name, function, settings)
            label = _label(name, settings, list(varied))
            training = {"seed": seed, "hyperparameters": settings}
            jobs.append(replace(template, label=label, policy=name, training=training))
    return jobs + [replace(template, label=name, policy=name) for name in sweep.baselines]


def _variants(sweep: Sweep) -> list[dict[str, Any]]:
    """Every combination of the values in [vary]. Without any, there is one empty combination."""
    combinations = itertools.product(*sweep.vary.values())
    return [dict(zip(sweep.vary, values, strict=True)) for values in combinations]


def _known_to(function: Callable[..., Any] | None, settings: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if _takes_key(function, key)}


def _our_training_job(
    template: Job,
    algorithm: str,
    scenario: Scenario,
    seed: int,
    settings: dict[str, Any],
    varied_keys: list[str],
) -> Job:
    """The job has every hyperparameter, so that a changed default gives it another folder."""
    run = plan_run(algorithm, scenario, seed, settings)
    earlier_run = run.earlier or run
    return replace(
        template,
        label=_label(algorithm, run.settings.model_dump(mode="json"), varied_keys),
        policy=algorithm,
        training={"seed": seed, "hyperparameters": run.identity()["hyperparameters"]},
        earlier_training={
            "seed": seed,
            "hyperparameters": earlier_run.identity()["hyperparameters"],
        },
    )


def _label(name: str, settings: dict[str, Any], varied_keys: list[str]) -> str:
    """The name and the varied settings, as in `ppo epochs=2`."""
    words = [f"{key}={json.dumps(settings[key])}" for key in varied_keys]
    return " ".join([name, *words])


def _check_training_function(
    name: str, function: Callable[..., Any], settings: dict[str, Any]
) -> None:
    usage = "def train(scenario, seed, **settings): return policy"
    scenario_and_seed = (None, None)  # Only the signature is checked, so any values will do.
    keywords = dict(settings)
    if "folder" in inspect.signature(function).parameters:
        keywords["folder"] = None
    check_call(name, function, usage, *scenario_and_seed, **keywords)
    try:
        json.dumps(settings, allow_nan=False)
    except (TypeError, ValueError) as error:
        raise GeoHeatError(
            f"{name}: its settings must be plain numbers, text and lists ({error})"
        ) from None
