"""What scoring finds out about one policy."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geoheat_baselines._policies import POLICY_NAMES
from geoheat_baselines._scoring.intervals import (
    Interval,
    as_percent,
    format_interval,
    has_scale,
    mean_interval,
    percent_interval,
)
from geoheat_baselines._scoring.notes import interval_warnings
from geoheat_env import Action

# The label of the policy that all others are measured against.
REFERENCE = "dp"
# The keys of `Score.cost_split_eur` and `Score.energy_kwh`.
COST_PARTS = ("fuel", "heat_pump", "store", "terminal")
ENERGIES = (
    "boiler",
    "heat_pump",
    "compressor",
    "electricity",
    "stored",
    "net_demand",
    "spilled",
    "tank_loss",
    "ground_loss",
)
# A long episode's list of regrets would otherwise fill the JSON with digits.
_JSON_DECIMALS = 6


@dataclass(frozen=True, eq=False)
class Score:
    """One policy's record. Means are for one episode.

    Attributes:
        costs_eur: each episode's cost.
        reference_costs_eur: what `dp` paid in the same episodes.
        cost_split_eur, energy_kwh, fuel_units: means.
        action_shares: the share of steps in which each action was applied.
        limit_shares: the share of steps that ended past each limit, and past "any".
        infeasible_requests: how many, in all episodes together.
        regret_by_step_eur: what the decisions of each step cost over `dp`'s, with all that followed
            from them. It adds up to `expected_regret_eur`.
        regret_by_choice_eur: the same sum, split as [best action, applied action].
        first_episode: rows of (action that led here, tank, storage, total residual demand).
        origin: what was scored: the `policy`, its `settings` and its training `seed`, as far as
            they are known.
        steps: with `record_steps`, a column for each quantity and a row for each step of each
            episode. It is not saved.
        costs_without_luck_eur, reference_without_luck_eur: each episode's cost less the control
            variate, which has the same mean and far less variance. `None` if none was used.
        warnings: the text of each warning that scoring gave about this policy.
    """

    costs_eur: np.ndarray
    reference_costs_eur: np.ndarray
    cost_split_eur: dict[str, float]
    energy_kwh: dict[str, float]
    fuel_units: float
    action_shares: dict[str, float]
    limit_shares: dict[str, float]
    infeasible_requests: int
    regret_by_step_eur: np.ndarray
    regret_by_choice_eur: np.ndarray
    first_episode: np.ndarray
    origin: dict[str, Any] = field(default_factory=dict)
    steps: dict[str, np.ndarray] | None = field(default=None, repr=False)
    costs_without_luck_eur: np.ndarray | None = None
    reference_without_luck_eur: np.ndarray | None = None
    warnings: tuple[str, ...] = ()

    @property
    def luck_removed(self) -> bool:
        """Whether the `expected_` figures use the control variate, or are sample means."""
        return self.costs_without_luck_eur is not None

    @property
    def expected_costs_eur(self) -> tuple[np.ndarray, np.ndarray]:
        """Each episode's cost and the reference's, less the control variate if there is one."""
        if self.costs_without_luck_eur is None or self.reference_without_luck_eur is None:
            return self.costs_eur, self.reference_costs_eur
        return self.costs_without_luck_eur, self.reference_without_luck_eur

    @property
    def expected_cost_eur(self) -> float:
        """The best estimate of what an episode costs on average."""
        own_eur, _ = self.expected_costs_eur
        return float(own_eur.mean())

    @property
    def expected_cost_ci95_eur(self) -> Interval | None:
        """Its 95% interval; `None` for a single episode."""
        own_eur, _ = self.expected_costs_eur
        return mean_interval(own_eur)

    @property
    def expected_regret_eur(self) -> float:
        """The best estimate of what it pays more than `dp` on average."""
        return float(self._expected_regrets_eur.mean())

    @property
    def expected_regret_ci95_eur(self) -> Interval | None:
        """Its 95% interval; `None` for a single episode."""
        return mean_interval(self._expected_regrets_eur)

    @property
    def expected_regret_pct(self) -> float | None:
        """The same as a share of `dp`'s cost; `None` where `regret_pct` is."""
        if not has_scale(self.reference_costs_eur):
            return None
        _, reference_eur = self.expected_costs_eur
        return as_percent(self.expected_regret_eur, reference_eur)

    @property
    def expected_regret_ci95_pct(self) -> Interval | None:
        """Its 95% interval."""
        if not has_scale(self.reference_costs_eur):
            return None
        _, reference_eur = self.expected_costs_eur
        return percent_interval(self._expected_regrets_eur, reference_eur)

    @property
    def mean_cost_eur(self) -> float:
        """The mean cost of an episode."""
        return float(self.costs_eur.mean())

    @property
    def regret_eur(self) -> float:
        """The mean of what it paid more than `dp`."""
        return float(self._regrets_eur.mean())

    @property
    def regret_pct(self) -> float | None:
        """The same in percent of `dp`'s mean cost; `None` if that is too near zero."""
        return as_percent(self.regret_eur, self.reference_costs_eur)

    @property
    def regret_ci95_eur(self) -> Interval | None:
        """The 95% interval of the paired differences; `None` for a single episode."""
        return mean_interval(self._regrets_eur)

    @property
    def regret_ci95_pct(self) -> Interval | None:
        """It counts the error of the reference's mean too; `None` if the episodes are too few."""
        return percent_interval(self._regrets_eur, self.reference_costs_eur)

    @property
    def regret_text(self) -> str:
        """The expected regret and its interval: in percent, or in EUR where there is none."""
        if self.expected_regret_pct is None:
            return f"{format_interval(self.expected_regret_eur, self.expected_regret_ci95_eur)} EUR"
        return f"{format_interval(self.expected_regret_pct, self.expected_regret_ci95_pct)} %"

    @property
    def caveats(self) -> tuple[str, ...]:
        """What the intervals cannot cover: retraining, and failures that are rare."""
        may_be_trained = self.origin.get("policy", REFERENCE) not in POLICY_NAMES
        return interval_warnings(self._expected_regrets_eur, one_seed=may_be_trained)

    def to_dict(self) -> dict[str, Any]:
        """Summarise the score.

        Returns:
            JSON-ready data, as `geoheat evaluate --json` has it for each policy.
        """
        return {
            "expected_cost_eur": self.expected_cost_eur,
            "expected_cost_ci95_eur": self.expected_cost_ci95_eur,
            "expected_regret_pct": self.expected_regret_pct,
            "expected_regret_ci95_pct": self.expected_regret_ci95_pct,
            "expected_regret_eur": self.expected_regret_eur,
            "expected_regret_ci95_eur": self.expected_regret_ci95_eur,
            "luck_removed": self.luck_removed,
            "mean_cost_eur": self.mean_cost_eur,
            "cost_ci95_eur": mean_interval(self.costs_eur),
            "regret_eur": self.regret_eur,
            "regret_ci95_eur": self.regret_ci95_eur,
            "regret_pct": self.regret_pct,
            "regret_ci95_pct": self.regret_ci95_pct,
            "infeasible_requests": self.infeasible_requests,
            "cost_split_eur": self.cost_split_eur,
            "action_shares": self.action_shares,
            "limit_shares": self.limit_shares,
            "fuel_units": self.fuel_units,
            "energy_kwh": self.energy_kwh,
            "regret_by_choice": self._mistakes(),
            "regret_by_step_eur": self.regret_by_step_eur.round(_JSON_DECIMALS).tolist(),
            "origin": self.origin,
            "warnings": list(self.warnings),
            "caveats": list(self.caveats),
        }

    @property
    def _regrets_eur(self) -> np.ndarray:
        """What it paid more than `dp` in each episode."""
        return self.costs_eur - self.reference_costs_eur

    @property
    def _expected_regrets_eur(self) -> np.ndarray:
        """The same, less the control variate if there is one."""
        own_eur, reference_eur = self.expected_costs_eur
        return own_eur - reference_eur

    def _mistakes(self) -> list[dict[str, Any]]:
        """The nonzero entries of `regret_by_choice_eur`, the costliest first."""
        mistakes: list[dict[str, Any]] = [
            {
                "best": Action(best).name.lower(),
                "applied": Action(applied).name.lower(),
                "regret_eur": float(self.regret_by_choice_eur[best, applied]),
            }
            for best, applied in np.argwhere(self.regret_by_choice_eur)
        ]
        return sorted(mistakes, key=lambda mistake: mistake["regret_eur"], reverse=True)
