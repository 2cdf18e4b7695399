"""The interface that all of our policies share."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from geoheat_env import Action, GeoHeatError, TransitionOperator
from geoheat_env._mdp import StepTables, pool_for
from geoheat_env._physics import MASK_OF_BITS, NEAREST_TO_WAIT
from geoheat_env._scenario import Scenario, ScenarioLike, load_scenario

# Stands for an infinite cost of a feasible action, which must still beat every infeasible one.
_HUGE_COST = 1e300


class Policy(ABC):
    """A controller for one scenario. Subclasses implement `act`, and get `predict`.

    Attributes:
        scenario: the validated scenario.
        operator: its `TransitionOperator`.

    Args:
        scenario: a preset's name, a TOML path, a dict or a `Scenario`.

    Raises:
        GeoHeatError: if the scenario is invalid.
    """

    def __init__(self, scenario: ScenarioLike = "paper") -> None:
        self.scenario = load_scenario(scenario)
        self.operator = TransitionOperator(self.scenario)
        self._pool = pool_for(self.scenario)

    @abstractmethod
    def act(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        """Decide for a batch.

        Args:
            observations: (rows, entries) float32.
            masks: (rows, 5) bool, True for feasible.

        Returns:
            A feasible action for each row, (rows,).
        """

    def sample(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        """Decide at random, if the policy is stochastic. By default this is `act`.

        Draw from NumPy's or torch's global generator, which `evaluate` seeds.

        Args:
            observations, masks: as for `act`.

        Returns:
            A feasible action for each row, (rows,).
        """
        return self.act(observations, masks)

    @property
    def origin(self) -> dict[str, Any]:
        """What a result records of the policy: its `policy` name, its `settings`, and the `seed`
        if it is one of several trainings."""
        return {"policy": f"{type(self).__module__}.{type(self).__qualname__}"}

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: np.ndarray | None = None,
    ) -> tuple[np.ndarray, None]:
        """Decide as Stable-Baselines3's models do.

        Args:
            observation: one, (entries,), or a batch, (..., entries).
            state, episode_start: ignored.
            deterministic: if False, `sample` decides in place of `act`.
            action_masks: (..., 5). By default, they are worked out from the observation.

        Returns:
            The actions, (...,), and None.

        Raises:
            GeoHeatError: if the shapes do not fit, or a mask allows nothing.
        """
        observations = np.asarray(observation)
        steps, states = self.operator.decode(observations)
        if action_masks is None:
            action_masks = self._derive_masks(observations, steps, states)
        masks = _checked_masks(action_masks, batch_shape=steps.shape)
        rows = observations.reshape(-1, observations.shape[-1])
        decide = self.act if deterministic else self.sample
        return np.reshape(decide(rows, masks), steps.shape), None

    def _derive_masks(
        self, observations: np.ndarray, steps: np.ndarray, states: np.ndarray
    ) -> np.ndarray:
        """The masks that the env gives with these observations, (..., 5)."""
        tables, season_steps = self._season_tables_and_steps(observations, steps)
        bits = tables.mask_bits(season_steps.ravel(), states.reshape(-1, tables.size))
        return MASK_OF_BITS[bits.reshape(steps.shape)]

    def _score_warnings(self, scored_on: Scenario) -> list[str]:
        """Warnings that a score on that scenario may flatter the policy. Subclasses may add some.

        Scoring puts the policy's label before each, so they begin with a verb.
        """
        return []

    def _season_tables_and_steps(
        self, observations: np.ndarray, steps: np.ndarray
    ) -> tuple[StepTables, np.ndarray]:
        """The whole season's tables, and the step in them at which each observation was made.

        A week can begin on any day of the season, so its own `steps` do not tell the date.
        """
        return self._pool.season, self._pool.season_steps(observations, steps)


def _checked_masks(action_masks: np.ndarray, batch_shape: tuple[int, ...]) -> np.ndarray:
    """A caller's masks as (rows, 5) bools."""
    masks = np.asarray(action_masks, bool)
    expected_shape = (*batch_shape, len(Action))
    if masks.shape[-1:] != (len(Action),) or masks.size != math.prod(expected_shape):
        raise GeoHeatError(f"action_masks of shape {masks.shape}: must be {expected_shape}")
    if not masks.any(axis=-1).all():
        raise GeoHeatError("action_masks has a row with no feasible action")
    return masks.reshape(-1, len(Action))


def cheapest_feasible(costs: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """Each row's feasible action of least cost. Ties go to the action nearest to waiting."""
    feasible_costs = np.where(masks, np.minimum(costs, _HUGE_COST), np.inf)
    # `argmin` takes the first of equal costs, so the columns are put in the order of preference.
    preference = np.array(NEAREST_TO_WAIT)
    return preference[feasible_costs[:, preference].argmin(axis=1)]
