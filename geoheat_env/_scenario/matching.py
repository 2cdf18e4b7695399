"""Whether something that was stored belongs to a scenario."""

from collections.abc import Mapping
from typing import Any

from geoheat_env._scenario.scenario import OUTSIDE_THE_PROBLEM, Scenario
from geoheat_env._scenario.sections import Weeks
from geoheat_env._support import OtherScenarioError, digest

_MOST_DIFFERENCES_SHOWN = 3


def same_task(first: Scenario, second: Scenario) -> bool:
    """Whether a policy for one fits the other. Where weeks come from is no part of the task."""
    if first.weeks and second.weeks:
        first = first.model_copy(update={"weeks": Weeks()})
        second = second.model_copy(update={"weeks": Weeks()})
    return first.fingerprint == second.fingerprint


def check_fits(what: str, made_for: Scenario, used_on: Scenario) -> None:
    """Refuse to use a stored policy on another problem than its own."""
    if not same_task(made_for, used_on):
        raise OtherScenarioError(
            f"{what} was made for scenario {made_for.name!r} ({made_for.fingerprint}) and does "
            f"not fit {used_on.name!r} ({used_on.fingerprint}): "
            + _describe_mismatch(made_for, used_on)
        )


def stored_scenario(header: Mapping[str, Any]) -> Scenario:
    """The scenario in a stored file's header, which must match the fingerprint beside it."""
    scenario = Scenario(**header["scenario"])
    if scenario.fingerprint != header["fingerprint"]:
        raise ValueError("its scenario does not match its fingerprint")
    return scenario


def fitted_digest(scenario: Scenario) -> str:
    """A hash of what a fit sets. It shows whether those values were edited after the fit."""
    return digest([scenario.demand.model_dump(mode="json"), scenario.fuel.model_dump(mode="json")])


def _describe_mismatch(made_for: Scenario, used_on: Scenario) -> str:
    """The first few values in which the two problems differ."""
    differences = _differences(_problem_values(made_for), _problem_values(used_on))
    description = "; ".join(differences[:_MOST_DIFFERENCES_SHOWN])
    if len(differences) > _MOST_DIFFERENCES_SHOWN:
        description += f"; and {len(differences) - _MOST_DIFFERENCES_SHOWN} more"
    return description


def _problem_values(scenario: Scenario) -> dict[str, Any]:
    values = scenario.to_dict()
    return {key: value for key, value in values.items() if key not in OUTSIDE_THE_PROBLEM}


def _differences(expected: dict, actual: dict, prefix: str = "") -> list[str]:
    """A phrase for each key, in any of the nested tables, whose value is not the expected one."""
    phrases = []
    for key in expected | actual:
        old = expected.get(key)
        new = actual.get(key)
        if old == new:
            continue
        if isinstance(old, dict) and isinstance(new, dict):
            phrases += _differences(old, new, f"{prefix}{key}.")
        elif isinstance(old, dict | list) or isinstance(new, dict | list):
            phrases.append(f"{prefix}{key} differs")
        else:
            phrases.append(f"{prefix}{key} is {new}, not {old}")
    return phrases
