"""Finding policies by name."""

import contextlib
import inspect
from pathlib import Path
from typing import Any

import geoheat_agents
from geoheat_agents import SHIPPED_NAMES
from geoheat_baselines import Policy, load_solution
from geoheat_baselines._policies import POLICY_NAMES, WindowedPolicy
from geoheat_env import Scenario
from geoheat_env._scenario import check_fits
from geoheat_env._support import GeoHeatError, OtherScenarioError, archive_kind, unknown
from geoheat_studies._user_code import blaming, check_call, importable, load_function, names_code


def find_for_window(name: str, whole: Scenario, window: Scenario) -> Any:
    """A saved policy may have been made for the window, or for the scenario that it is cut from."""
    try:
        found = find_policy(name, window)
        if isinstance(found, Policy):
            check_fits(name, found.scenario, window)
    except OtherScenarioError:
        return WindowedPolicy(find_policy(name, whole), window)
    return found


def find_policy(name: str, scenario: Scenario, observe_as: Scenario | None = None) -> Any:
    """Agents and saved policies are loaded at once. Baselines stay names, for `evaluate`."""
    if observe_as and not names_code(name):
        with contextlib.suppress(OtherScenarioError):
            return find_policy(name, observe_as)
    path = Path(name)
    if name in POLICY_NAMES:
        return name
    if names_code(name):
        return _from_factory(name, scenario)
    if name in SHIPPED_NAMES or (name and path.is_dir()):
        return geoheat_agents.load(name, scenario)
    if not path.suffix and not path.is_file():
        raise unknown(
            "policy",
            name,
            [*POLICY_NAMES, *SHIPPED_NAMES, "a saved policy's path", "module:function"],
        )
    is_solution = archive_kind(path, "agent or solution") == "solution"
    return (load_solution if is_solution else geoheat_agents.load)(path, scenario)


def _from_factory(name: str, scenario: Scenario) -> Any:
    with importable([Path.cwd()]):
        factory = load_function(name)
        arguments = [scenario] if inspect.signature(factory).parameters else []
        check_call(name, factory, "def make_policy(scenario): return policy", *arguments)
        with blaming(name):
            policy = factory(*arguments)
    if policy is None:
        raise GeoHeatError(f"{name} returned None: it must return a policy")
    return policy
