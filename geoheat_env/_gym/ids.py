"""Warnings for a `scenario` that makes an env something other than what its id says.

The scenario replaces the id's preset, and Gymnasium does not tell an env its id until it is made.
"""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from geoheat_env._scenario import ENV_IDS, Scenario, load_scenario
from geoheat_env._support import read_toml

PRESET_OF_ID = {env_id: preset for preset, env_id in ENV_IDS.items()}
_DEFAULT_BASE = "paper"
# A saved scenario has all of these, so it takes nothing from a base.
_SECTIONS = {key for key, field in Scenario.model_fields.items() if field.default is not None}


def warn_if_id_disagrees(env_id: str, scenario: Any, observe_as: Any, stacklevel: int) -> None:
    """`scenario` is a valid one as the user gave it, or a list. `stacklevel` is the caller's."""
    preset = PRESET_OF_ID.get(env_id)
    if preset is None or scenario is None:
        return
    sources = scenario if isinstance(scenario, list | tuple) else [scenario]
    problem = None
    if preset != _DEFAULT_BASE and any(map(_lacks_base, _distinct(sources))):
        problem = (
            f"the scenario names no base, so it changes {_DEFAULT_BASE!r} and not {preset!r}. "
            f'Add "base": "{preset}" to it.'
        )
    elif observe_as is None:
        # With `observe_as`, another plant is meant. Without it, the first sets the observation.
        problem = _other_task(preset, sources[0])
    if problem:
        warnings.warn(f"{env_id}: {problem}", stacklevel=stacklevel + 1)


def warn_if_reset_disagrees(env: Any, options: Any) -> None:
    """A reset keeps the observation's entries, so only a missing base can go unnoticed."""
    if env.spec is not None and isinstance(options, Mapping):
        warn_if_id_disagrees(env.spec.id, options.get("scenario"), env.scenario, stacklevel=3)


def _other_task(preset: str, source: Any) -> str | None:
    """What to say if `source` is not a variant of `preset`."""
    if isinstance(source, str) and source in ENV_IDS:
        return None if source == preset else _use_its_id(source, preset)
    if preset == _DEFAULT_BASE:
        return None  # Its id is also the one for any scenario of the user's own.
    scenario = load_scenario(source)
    if load_scenario(preset).houses:
        if scenario.houses:
            return None
        return (
            f"scenario {scenario.name!r} is a single plant, so the observation is not that of "
            f'{preset!r}. To hold one house fixed, add observe_as="{preset}".'
        )
    origin = _stated_keys(source).get("base", scenario.name)
    if origin in ENV_IDS and origin != preset:
        return _use_its_id(origin, preset)
    has_hourly_prices = scenario.weeks or scenario.electricity.wholesale_eur_per_kwh
    if load_scenario(preset).weeks and not has_hourly_prices:
        return (
            f"scenario {scenario.name!r} has no hourly prices, so the observation is not that of "
            f'{preset!r}. Build it with "base": "{preset}", or use {ENV_IDS[_DEFAULT_BASE]}.'
        )
    return None


def _use_its_id(played: str, preset: str) -> str:
    return f"the scenario makes this env play {played!r} and not {preset!r}. Use {ENV_IDS[played]}."


def _lacks_base(source: Any) -> bool:
    if isinstance(source, Scenario) or (isinstance(source, str) and source in ENV_IDS):
        return False
    keys = _stated_keys(source).keys()
    return "base" not in keys and not keys >= _SECTIONS


def _stated_keys(source: Any) -> Mapping[str, Any]:
    """What a dict or a file says itself, without what it takes from its base."""
    if isinstance(source, str | os.PathLike):
        return read_toml(Path(source))
    return source if isinstance(source, Mapping) else {}


def _distinct(sources: Any) -> list[Any]:
    """A batch may list one scenario thousands of times."""
    return list({id(source): source for source in sources}.values())
