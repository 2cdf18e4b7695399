"""Finding policies by name."""

from pathlib import Path
from typing import Any

import geoheat_agents
from geoheat_agents import SHIPPED_NAMES
from geoheat_baselines import load_solution
from geoheat_baselines._policies import WindowedPolicy
from geoheat_baselines._scoring import POLICY_NAMES
from geoheat_env import Scenario
from geoheat_env._support import OtherScenarioError, archive_kind, unknown


def find_for_window(name: str, whole: Scenario, window: Scenario) -> Any:
    """A saved policy may have been made for the window, or for the scenario that it is cut from."""
    try:
        return find_policy(name, window)
    except OtherScenarioError:
        return WindowedPolicy(find_policy(name, whole), window)


def find_policy(name: str, scenario: Scenario) -> Any:
    """Agents and saved policies are loaded at once. Baselines stay names, for `evaluate`."""
    path = Path(name)
    if name in POLICY_NAMES:
        return name
    if name in SHIPPED_NAMES or (name and path.is_dir()):
        return geoheat_agents.load(name, scenario)
    if not path.suffix and not path.is_file():
        raise unknown("policy", name, [*POLICY_NAMES, *SHIPPED_NAMES, "a saved policy's path"])
    is_solution = archive_kind(path, "agent or solution") == "solution"
    return (load_solution if is_solution else geoheat_agents.load)(path, scenario)
