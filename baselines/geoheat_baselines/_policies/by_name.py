"""The baselines, by name."""

from pathlib import Path

from geoheat_baselines._episodes import Policy
from geoheat_baselines._policies.cheapest_hours import CheapestHours
from geoheat_baselines._policies.mpc import PredictivePolicy
from geoheat_baselines._policies.simple import GreedyPolicy, RandomPolicy
from geoheat_baselines._policies.thermostat import Thermostat
from geoheat_baselines._policies.windowed import WindowedPolicy
from geoheat_baselines._solvers import load_solution, solve
from geoheat_env._mdp import at_fixed_price, pool_for
from geoheat_env._scenario import ScenarioLike, load_scenario, one_week
from geoheat_env._support import GeoHeatError, unknown

POLICY_NAMES = ("dp", "dp-paper", "dp-blind", "mpc", "rule", "greedy", "random", "foresight")
# These depend on the prices of one episode, so no single one serves a scenario with weeks.
_MADE_PER_EPISODE = ("dp", "dp-paper", "dp-blind", "greedy")


def make_policy(name: str, scenario: ScenarioLike = "paper", seed: int = 0) -> Policy:
    """Get a baseline.

    Args:
        name: "dp", "dp-paper", "dp-blind", "mpc", "rule", "greedy", "random", or a
            saved solution's path.
        scenario: a preset's name, a TOML path, a dict or a `Scenario`.
        seed: for "random".

    Returns:
        The policy.

    Raises:
        GeoHeatError: if the name is unknown, or the solution is for another scenario.
    """
    scenario = load_scenario(scenario)
    if pool_for(scenario).drawn and name in _MADE_PER_EPISODE:
        raise GeoHeatError(
            f"{name} is made anew for each week: pass scenario.week(0), or use evaluate()"
        )
    if name in ("dp", "dp-paper"):
        return solve(scenario, name)
    if name == "dp-blind":
        return WindowedPolicy(solve(at_fixed_price(scenario)), scenario)
    if name == "mpc":
        return PredictivePolicy(scenario)
    if name == "rule":
        has_hourly_prices = bool(one_week(scenario).electricity.wholesale_eur_per_kwh)
        return CheapestHours(scenario) if has_hourly_prices else Thermostat(scenario)
    if name == "greedy":
        return GreedyPolicy(scenario)
    if name == "random":
        return RandomPolicy(scenario, seed)
    if name == "foresight":
        raise GeoHeatError("foresight must know the episodes' noise, so only evaluate() runs it")
    if name in ("ppo", "dqn"):
        raise GeoHeatError(
            f"{name!r} is an agent: pass geoheat_agents.load({name!r}, scenario) under a label, or "
            "call geoheat_studies.evaluate, which takes the name"
        )
    if Path(name).suffix or Path(name).is_file():
        return load_solution(name, scenario)
    raise unknown("policy", name, POLICY_NAMES)
