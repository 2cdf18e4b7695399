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


def find_policy(name: str, scenario: Scenario, observe_as: Scenario | None = None) -> Any:
    """Turn what a user has named into something that `geoheat_baselines.evaluate` takes.

    Agents and saved policies are loaded at once, and baselines stay names. A saved policy may have
    been made for `observe_as`, whose normalisation the observations then have.
    """
    if name in POLICY_NAMES:
        return name
    if names_code(name):
        return _from_factory(name, scenario)
    if observe_as:
        with contextlib.suppress(OtherScenarioError):
            return _load_saved(name, observe_as)
    return _load_saved(name, scenario)


def find_for_window(name: str, whole: Scenario, window: Scenario) -> Any:
    """A saved policy may have been made for the window, or for the scenario that it is cut from."""
    try:
        policy = find_policy(name, window)
        if isinstance(policy, Policy):
            check_fits(name, policy.scenario, window)
    except OtherScenarioError:
        return WindowedPolicy(find_policy(name, whole), window)
    return policy


def _load_saved(name: str, scenario: Scenario) -> Policy:
    """Load a shipped agent, a training run's folder, or the file of an agent or a solution."""
    path = Path(name)
    is_folder = name != "" and path.is_dir()  # An empty path would mean the working directory.
    if name in SHIPPED_NAMES or is_folder:
        return geoheat_agents.load(name, scenario)
    if not path.suffix and not path.is_file():
        choices = [*POLICY_NAMES, *SHIPPED_NAMES, "a saved policy's path", "module:function"]
        raise unknown("policy", name, choices)
    if archive_kind(path, "agent or solution") == "solution":
        return load_solution(path, scenario)
    return geoheat_agents.load(path, scenario)


def _from_factory(name: str, scenario: Scenario) -> Any:
    """Call the user's `module:function`, with the scenario if it takes an argument."""
    with importable([Path.cwd()]):
        factory = load_function(name)
        arguments = [scenario] if inspect.signature(factory).parameters else []
        check_call(name, factory, "def make_policy(scenario): return policy", *arguments)
        with blaming(name):
            policy = factory(*arguments)
    if policy is None:
        raise GeoHeatError(f"{name} returned None: it must return a policy")
    return policy
