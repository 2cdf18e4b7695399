"""What scoring finds, and its file."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy.special import stdtrit

from geoheat_env import Action, Scenario
from geoheat_env._scenario import stored_scenario
from geoheat_env._support import PathLike, read_archive, refusing_damage, write_archive

FORMAT_VERSION = 1
REFERENCE = "dp"
COST_PARTS = ("fuel", "heat_pump", "store", "terminal")
LIMITS = ("tank_low", "tank_high", "storage_low", "storage_high")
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
        regret_by_step_eur: the mean by which the applied action's Q-value exceeded the best.
        regret_by_choice_eur: the same, summed over steps, as [best action, applied action].
        first_episode: rows of (action that led here, tank, storage, total residual demand).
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

    @property
    def mean_cost_eur(self) -> float:
        """The mean cost of an episode."""
        return float(self.costs_eur.mean())

    @property
    def regret_eur(self) -> float:
        """The mean of what it paid more than `dp`."""
        return float(np.mean(self.costs_eur - self.reference_costs_eur))

    @property
    def regret_pct(self) -> float | None:
        """Of the reference's mean cost; `None` if that is zero."""
        return as_percent(self.regret_eur, self.reference_costs_eur)

    @property
    def regret_ci95_pct(self) -> tuple[float, float] | None:
        """Student's interval of the paired differences; `None` for a single episode."""
        margin = as_percent(
            half_width(self.costs_eur - self.reference_costs_eur), self.reference_costs_eur
        )
        if margin is None or self.regret_pct is None:
            return None
        return self.regret_pct - margin, self.regret_pct + margin

    def to_dict(self) -> dict[str, Any]:
        """Summarise the score.

        Returns:
            JSON-ready data, as `geoheat evaluate --json` has it for each policy.
        """
        choices = self.regret_by_choice_eur
        mistakes = [
            {
                "best": Action(best).name.lower(),
                "applied": Action(applied).name.lower(),
                "regret_eur": float(choices[best, applied]),
            }
            for best, applied in zip(*np.nonzero(choices >= 0.005), strict=True)
        ]
        return {
            "mean_cost_eur": self.mean_cost_eur,
            "cost_ci95_eur": _around(self.mean_cost_eur, half_width(self.costs_eur)),
            "regret_eur": self.regret_eur,
            "regret_pct": self.regret_pct,
            "regret_ci95_pct": self.regret_ci95_pct,
            "infeasible_requests": self.infeasible_requests,
            "cost_split_eur": self.cost_split_eur,
            "action_shares": self.action_shares,
            "limit_shares": self.limit_shares,
            "fuel_units": self.fuel_units,
            "energy_kwh": self.energy_kwh,
            "regret_by_choice": sorted(mistakes, key=lambda each: -each["regret_eur"]),
            "regret_by_step_eur": self.regret_by_step_eur.round(6).tolist(),
        }


@dataclass(frozen=True, eq=False)
class Scoreboard(Mapping[str, Score]):
    """Each policy's `Score` by name, all on the same episodes. `dp` is always among them.

    Attributes:
        scenario, seed, plant: as given to `evaluate`.
        scores: the same mapping, as a dict.
    """

    scenario: Scenario
    seed: int
    plant: str
    scores: dict[str, Score]

    def __getitem__(self, name: str) -> Score:
        return self.scores[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.scores)

    def __len__(self) -> int:
        return len(self.scores)

    @property
    def episodes(self) -> int:
        """How many episodes each policy played."""
        return len(self[REFERENCE].costs_eur)

    def __repr__(self) -> str:
        width = max(map(len, self))
        return "\n".join(
            f"{name:<{width}}  {score.mean_cost_eur:9.2f} EUR  regret "
            f"{format_interval(score.regret_pct, score.regret_ci95_pct)} %  "
            f"infeasible requests {score.infeasible_requests}"
            for name, score in self.items()
        )

    def to_dict(self) -> dict[str, Any]:
        """Summarise all scores.

        Returns:
            What `geoheat evaluate --json` prints.
        """
        return {
            "scenario": self.scenario.name,
            "fingerprint": self.scenario.fingerprint,
            "plant": self.plant,
            "episodes": self.episodes,
            "seed": self.seed,
            "policies": {name: score.to_dict() for name, score in self.items()},
        }

    def save(self, path: PathLike) -> None:
        """Write everything, each episode's cost included.

        Args:
            path: the npz file, which is replaced atomically.

        Raises:
            GeoHeatError: if the file cannot be written.
        """
        write_archive(path, "result", FORMAT_VERSION, *self._pack())

    @classmethod
    def load(cls, path: PathLike) -> "Scoreboard":
        """Open a saved scoreboard.

        Args:
            path: from `save`.

        Returns:
            The scoreboard.

        Raises:
            GeoHeatError: if the file is damaged, of another kind, or from a newer release.
        """
        header, arrays = read_archive(path, "result", FORMAT_VERSION)
        with refusing_damage(path, "result"):
            scores = {
                name: Score(**plain | {key: arrays[f"{index}_{key}"] for key in _ARRAYS})
                for index, (name, plain) in enumerate(header["scores"].items())
            }
            return cls(stored_scenario(header), header["seed"], header["plant"], scores)

    def _pack(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        header = {
            "scenario": self.scenario.to_dict(),
            "fingerprint": self.scenario.fingerprint,
            "seed": self.seed,
            "plant": self.plant,
            "scores": {
                name: {key: value for key, value in vars(score).items() if key not in _ARRAYS}
                for name, score in self.items()
            },
        }
        scores = enumerate(self.values())
        return header, {f"{i}_{key}": getattr(score, key) for i, score in scores for key in _ARRAYS}


_ARRAYS = [field.name for field in fields(Score) if field.type is np.ndarray]


def as_percent(cost_eur: float | None, reference_costs_eur: np.ndarray) -> float | None:
    scale_eur = abs(float(reference_costs_eur.mean()))
    return None if cost_eur is None or scale_eur < 1e-9 else 100 * cost_eur / scale_eur


def half_width(samples: np.ndarray) -> float | None:
    """Of the 95% interval of the mean."""
    count = len(samples)
    return (
        float(stdtrit(count - 1, 0.975) * samples.std(ddof=1) / count**0.5) if count > 1 else None
    )


def format_interval(value: float | None, interval: tuple[float, float] | None) -> str:
    if value is None:
        return "n/a"
    return f"{value:.2f}" + (f" [{interval[0]:.2f}, {interval[1]:.2f}]" if interval else "")


def _around(centre: float, margin: float | None) -> tuple[float, float] | None:
    return None if margin is None else (centre - margin, centre + margin)
