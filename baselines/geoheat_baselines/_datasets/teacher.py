"""The reference as a teacher: its episodes, with masks and Q-values."""

import numbers
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geoheat_baselines._episodes import Purpose, cheapest_feasible, random_generator
from geoheat_baselines._solvers import solve
from geoheat_env._mdp import pool_for
from geoheat_env._scenario import Scenario, ScenarioLike, load_scenario
from geoheat_env._support import GeoHeatError, check_memory, single_threaded_blas, whole_number
from geoheat_env.vector import GeoHeatVectorEnv

_BYTES_PER_STEP = 300
# For the warning that recording many houses is slow. A season of 5,088 steps takes about a minute.
_SOLVED_STEPS_PER_MINUTE = 5000
_MINUTES_WORTH_A_WARNING = 10


@dataclass(frozen=True, eq=False)
class Demonstrations:
    """Episodes of the reference.

    Attributes:
        scenario: what they were played on.
        observations: (episodes, steps + 1, entries), with the final one.
        masks: (episodes, steps + 1, 5).
        actions, rewards: (episodes, steps); rewards are in EUR.
        q_values_eur: costs to go, (episodes, steps, 5); infinite for infeasible actions.
        seeds: (episodes,). The env's `reset(seed=...)` and the `actions` play an episode again.
    """

    scenario: Scenario
    observations: np.ndarray
    masks: np.ndarray
    actions: np.ndarray
    rewards: np.ndarray
    q_values_eur: np.ndarray
    seeds: np.ndarray | None = None


def demonstrations(
    scenario: ScenarioLike = "paper", episodes: int = 1000, seed: int = 0, exploration: float = 0.0
) -> Demonstrations:
    """Record episodes of `dp`. With weeks, these are training weeks, and each takes a solve.

    On `winter`, they are seasons in training houses, with the winter's observations. Each house
    that is drawn takes one solve of about a minute, which all its episodes share.

    Args:
        scenario: a preset's name, a TOML path, a dict or a `Scenario`.
        episodes: how many to record.
        seed: chooses them. They share no noise with the episodes of `evaluate`.
        exploration: the chance of a random feasible action in place of `dp`'s.

    Returns:
        The episodes as arrays.

    Raises:
        GeoHeatError: if an argument is invalid, or the episodes do not fit in memory.
    """
    if not isinstance(exploration, numbers.Real) or not 0 <= exploration <= 1:
        raise GeoHeatError(f"exploration = {exploration!r}: must be from 0 to 1")
    scenario = load_scenario(scenario)
    episodes = whole_number("episodes", episodes, 1)
    needed_bytes = _BYTES_PER_STEP * episodes * scenario.time.steps
    check_memory(needed_bytes, f"recording {episodes:,} episodes", "Use fewer episodes.")
    seeds = random_generator(seed, Purpose.DEMONSTRATION).integers(2**63, size=episodes)
    rng = random_generator(seed, Purpose.RANDOM_POLICY)
    if scenario.houses:
        _warn_if_slow(scenario, seeds)
    cache = not pool_for(scenario).drawn  # Hundreds of weeks or houses would fill the cache.
    recorded: dict[str, np.ndarray] = {}
    for rows, envs in _batches(scenario, seeds):
        for name, values in _record(envs, seeds[rows], exploration, rng, cache).items():
            if name not in recorded:
                recorded[name] = np.empty((episodes, *values.shape[1:]), values.dtype)
            recorded[name][rows] = values
    return Demonstrations(scenario, seeds=seeds, **recorded)


def mean_random_return_eur(scenario: Scenario, seeds: np.ndarray, seed: int) -> float:
    """What random feasible actions earn in the episodes of `seeds`."""
    rng = random_generator(seed, Purpose.RANDOM_POLICY)
    total_eur = 0.0
    for rows, envs in _batches(scenario, seeds):
        envs.reset(seed=seeds[rows].tolist())
        for _ in range(envs.steps):
            masks = envs.action_masks() > 0
            _, rewards, *_ = envs.step(cheapest_feasible(rng.random(masks.shape), masks))
            total_eur += rewards.sum()
    return float(total_eur / len(seeds))


def _batches(
    scenario: Scenario, seeds: np.ndarray
) -> Iterator[tuple[np.ndarray, GeoHeatVectorEnv]]:
    """The rows of `seeds` whose episodes share one `dp`, each time with envs to play them."""
    if scenario.houses:
        houses = _houses_drawn(scenario, seeds)
        for house in np.unique(houses).tolist():
            rows = np.flatnonzero(houses == house)
            # A seed gives the same start and noise however many houses there are to draw from.
            alone = scenario.replace(houses={"first": scenario.houses.first + house, "count": 1})
            yield rows, GeoHeatVectorEnv(len(rows), alone)
    elif scenario.weeks:
        envs = GeoHeatVectorEnv(1, scenario)
        for row in range(len(seeds)):
            yield np.array([row]), envs
    else:
        yield np.arange(len(seeds)), GeoHeatVectorEnv(len(seeds), scenario)


def _houses_drawn(scenario: Scenario, seeds: np.ndarray) -> np.ndarray:
    """The number of the house that a reset with each seed draws."""
    pool = pool_for(scenario)
    return np.array([pool.draw(np.random.default_rng(seed)) for seed in seeds.tolist()])


def _warn_if_slow(scenario: Scenario, seeds: np.ndarray) -> None:
    solves = len(np.unique(_houses_drawn(scenario, seeds)))
    minutes = solves * scenario.time.steps / _SOLVED_STEPS_PER_MINUTE
    if minutes > _MINUTES_WORTH_A_WARNING:
        warnings.warn(
            f"these {len(seeds):,} episodes are in {solves:,} houses, each of which needs a solve: "
            f"about {minutes:,.0f} minutes in all. Record fewer episodes, or lower houses.count.",
            stacklevel=3,
        )


def _record(
    envs: GeoHeatVectorEnv,
    seeds: np.ndarray,
    exploration: float,
    rng: np.random.Generator,
    cache: bool,
) -> dict[str, np.ndarray]:
    """One episode of each env, as the arrays of `Demonstrations`."""
    first_observations, _ = envs.reset(seed=seeds.tolist())
    dp = solve(envs.get_attr("episode")[0], cache=cache)
    by_step: dict[str, list[np.ndarray]] = {
        "observations": [first_observations],
        "masks": [envs.action_masks() > 0],
        "actions": [],
        "rewards": [],
        "q_values_eur": [],
    }
    with single_threaded_blas():
        for step in range(envs.steps):
            q_values = dp.q_values(step, envs.states)
            wandering = rng.random((len(seeds), 1)) < exploration
            ranks = np.where(wandering, rng.random(q_values.shape), q_values)
            actions = cheapest_feasible(ranks, by_step["masks"][-1])
            observations, rewards, *_ = envs.step(actions)
            by_step["observations"].append(observations)
            by_step["masks"].append(envs.action_masks() > 0)
            by_step["actions"].append(actions)
            by_step["rewards"].append(rewards)
            by_step["q_values_eur"].append(q_values)
    return {name: np.stack(values, axis=1) for name, values in by_step.items()}
