"""The bound, with its interval and what it rests on."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from geoheat_baselines._bound.search import SearchResult, least_totals
from geoheat_baselines._episodes import Purpose, Trial, trials
from geoheat_baselines._scoring import (
    ControlVariate,
    Interval,
    as_percent,
    format_interval,
    mean_interval,
    percent_interval,
    play_with_control_variate,
)
from geoheat_baselines._solvers import make_scheme, solve, solver_digest
from geoheat_env._mdp import pool_for
from geoheat_env._scenario import Scenario, ScenarioLike, load_scenario, stored_scenario
from geoheat_env._support import (
    PathLike,
    Progress,
    read_archive,
    refusing_damage,
    single_threaded_blas,
    whole_number,
    write_archive,
)

KIND = "bound"
FORMAT_VERSION = 1

# By default, the episodes have as many steps in all as 400 of the paper's. Where each episode has
# its own date, each also needs a solve of its own, so there are fewer.
_MOST_EPISODES = 400
_MOST_DATED_EPISODES = 40
_DEFAULT_STEPS = _MOST_EPISODES * 72
# Fewer episodes than this may be far from typical.
_FEWEST_EPISODES = 6

_DEFAULT_BEAM = 256
# Each search is this many times wider than the one before it.
_WIDENING = 4
# Up to this horizon, a beam that holds every plan is quick.
_SHORT_STEPS = 7
_MOST_FEASIBLE_ACTIONS = 4

# A finer grid gives a tighter bound. It is the default up to this many nodes times steps, which
# solve in seconds.
_FINER_RESOLUTION = 1.5
_MOST_FINER_NODE_STEPS = 4e8

# The search has settled if its last widening lowered the figure by less than this share of it.
_SETTLED_SHARE = 0.001


class BoundWarning(UserWarning):
    """The search has not settled, so the true bound may be lower than the figure."""


@dataclass(frozen=True, eq=False)
class LowerBound:
    """What no policy can beat on average, beside what `dp` pays.

    Attributes:
        scenario, seed, resolution: as given to `lower_bound`.
        beams: the widths that were searched, rising.
        totals_eur: the least total that each found in each episode, (beams, episodes).
        dp_costs_eur: what `dp` paid in the same episodes, less the control variate, (episodes,).
        clairvoyant_costs_eur: the cheapest plan that the widest search finds with no penalty,
            (episodes,). Its mean is what knowing the future is worth.
        proven: whether the search tried every feasible plan of every episode.
        solver: the hash of the physics and the solver that made it, if its file has one.
    """

    scenario: Scenario
    seed: int
    resolution: float
    beams: Sequence[int]
    totals_eur: np.ndarray
    dp_costs_eur: np.ndarray
    clairvoyant_costs_eur: np.ndarray
    proven: bool
    solver: str | None = None

    @property
    def lower_bound_eur(self) -> float:
        """The mean of the least totals."""
        return float(self.totals_eur[-1].mean())

    @property
    def lower_bound_ci95_eur(self) -> Interval | None:
        """Its 95% interval, which covers the choice of episodes and not what the search missed."""
        return mean_interval(self.totals_eur[-1])

    @property
    def dp_cost_eur(self) -> float:
        """What `dp`, on its default grid, is expected to pay."""
        return float(self.dp_costs_eur.mean())

    @property
    def gap_pct(self) -> float | None:
        """The most that `dp` can be above the optimum, as a share of its cost."""
        return as_percent(self.dp_cost_eur - self.lower_bound_eur, self.dp_costs_eur)

    @property
    def gap_ci95_pct(self) -> Interval | None:
        """Its 95% interval, paired by episode."""
        return percent_interval(self.dp_costs_eur - self.totals_eur[-1], self.dp_costs_eur)

    @property
    def settled(self) -> bool:
        """Whether the search is complete, or has all but stopped falling, and lies below `dp`."""
        if self.proven:
            return True
        if len(self.beams) == 1:
            return False
        last_fall_eur = (self.totals_eur[-2] - self.totals_eur[-1]).mean()
        above_dp_eur = self.lower_bound_eur - self.dp_cost_eur
        negligible_eur = _SETTLED_SHARE * np.abs(self.dp_costs_eur).mean()
        return bool(max(last_fall_eur, above_dp_eur) <= negligible_eur)

    @property
    def is_current(self) -> bool:
        """Whether this release's physics and solver made it."""
        return self.solver == solver_digest()

    @property
    def rests_on(self) -> str:
        """In words, what must be true for the figure to be a bound."""
        if self.proven:
            return "It is proven, up to its interval: the search tried every feasible plan."
        return (
            f"It is not proven: it holds if a search that follows {self.beams[-1]:,} plans at a "
            "time found each episode's cheapest. Whatever that missed would lower it."
        )

    def __repr__(self) -> str:
        lower = format_interval(self.lower_bound_eur, self.lower_bound_ci95_eur)
        upper = format_interval(self.dp_cost_eur, mean_interval(self.dp_costs_eur))
        gap = format_interval(self.gap_pct, self.gap_ci95_pct)
        episodes = len(self.dp_costs_eur)
        sentences = [
            f"The optimum lies between the lower bound, {lower} EUR, and dp's cost, {upper} EUR: a "
            f"gap of {gap} %, over {episodes:,} episodes.",
            self.rests_on,
        ]
        if not self.settled:
            sentences.append("It has not settled.")
        if episodes < _FEWEST_EPISODES:
            sentences.append("So few episodes may be far from typical.")
        if not self.is_current:
            sentences.append("Other code computed it, so it may not hold: compute it again.")
        return " ".join(sentences)

    def to_dict(self) -> dict[str, Any]:
        """Summarise the bound.

        Returns:
            What `geoheat bound --json` prints.
        """
        by_beam = zip(self.beams, self.totals_eur.mean(axis=1).tolist(), strict=True)
        return {
            "scenario": self.scenario.name,
            "episodes": len(self.dp_costs_eur),
            "seed": self.seed,
            "resolution": self.resolution,
            "lower_bound_eur": self.lower_bound_eur,
            "lower_bound_ci95_eur": self.lower_bound_ci95_eur,
            "dp_cost_eur": self.dp_cost_eur,
            "gap_pct": self.gap_pct,
            "gap_ci95_pct": self.gap_ci95_pct,
            "proven": self.proven,
            "settled": self.settled,
            "is_current": self.is_current,
            "rests_on": self.rests_on,
            "by_beam": [{"beam": beam, "lower_bound_eur": eur} for beam, eur in by_beam],
            "clairvoyant_cost_eur": float(self.clairvoyant_costs_eur.mean()),
        }

    def save(self, path: PathLike) -> None:
        """Write everything, each episode's totals included.

        Args:
            path: the npz file, which is replaced atomically.

        Raises:
            GeoHeatError: if the file cannot be written.
        """
        header = {
            "scenario": self.scenario.to_dict(),
            "seed": self.seed,
            "resolution": self.resolution,
            "beams": self.beams,
            "proven": self.proven,
            "solver": self.solver,
            "fingerprint": self.scenario.fingerprint,
        }
        arrays = {
            "totals_eur": self.totals_eur,
            "dp_costs_eur": self.dp_costs_eur,
            "clairvoyant_costs_eur": self.clairvoyant_costs_eur,
        }
        write_archive(path, KIND, FORMAT_VERSION, header, arrays)

    @classmethod
    def load(cls, path: PathLike) -> "LowerBound":
        """Open a saved bound.

        Args:
            path: from `save`.

        Returns:
            The bound.

        Raises:
            GeoHeatError: if the file is damaged, of another kind, or from a newer release.
        """
        header, arrays = read_archive(path, KIND, FORMAT_VERSION)
        with refusing_damage(path, KIND):
            return cls(
                scenario=stored_scenario(header),
                seed=header["seed"],
                resolution=header["resolution"],
                beams=header["beams"],
                totals_eur=arrays["totals_eur"],
                dp_costs_eur=arrays["dp_costs_eur"],
                clairvoyant_costs_eur=arrays["clairvoyant_costs_eur"],
                proven=header["proven"],
                solver=header.get("solver"),
            )


def lower_bound(
    scenario: ScenarioLike = "paper",
    episodes: int | None = None,
    seed: int = 0,
    *,
    beam: int | None = None,
    resolution: float | None = None,
    progress: Progress | None = None,
) -> LowerBound:
    """Bound the optimal cost from below, by information relaxation.

    A planner is told each episode's noise, and the penalty is `evaluate`'s control variate. By weak
    duality, the mean of its least total is at most the cost of the best policy that cannot see
    ahead (Brown, Smith and Sun, Operations Research 58, 2010). A beam search looks for it.

    Args:
        scenario: a preset's name, a TOML path, a dict or a `Scenario`.
        episodes: by default 400, and fewer if they are long. They are those of `evaluate`.
        seed: chooses the episodes.
        beam: how many plans the widest search follows at a time. By default 256, or all of them for
            up to 7 steps.
        resolution: of the grid whose values give the penalty. A finer one gives a tighter bound.
            By default 1.5 where that solves in seconds, and otherwise 1.
        progress: called with (steps done, steps).

    Returns:
        The bound. A `BoundWarning` says if it has not settled.

    Raises:
        GeoHeatError: if an argument is invalid, or the grid or the search does not fit in memory.

    Examples:
        >>> bound = lower_bound({"time": {"steps": 4}, "storage": {"order": 2}}, episodes=20)
        >>> bound.proven, bound.gap_pct < 1  # Four steps are few enough to enumerate.
        (True, True)
    """
    scenario = load_scenario(scenario)
    if episodes is None:
        episodes = _default_episodes(scenario)
    if beam is None:
        beam = _default_beam(scenario.time.steps)
    if resolution is None:
        resolution = _default_resolution(scenario)
    beams = _widening_beams(whole_number("beam", beam, 1))
    all_trials = trials(scenario, whole_number("episodes", episodes, 2), seed, Purpose.EVALUATION)

    # One trial reports its steps as progress. Several report the trials that are done.
    if len(all_trials) == 1:
        results = [_bound_trial(all_trials[0], beams, resolution, progress)]
    else:
        results = []
        for trial in all_trials:
            results.append(_bound_trial(trial, beams, resolution, progress=None))
            if progress:
                progress(len(results), len(all_trials))

    bound = LowerBound(
        scenario=scenario,
        seed=int(seed),
        resolution=float(resolution),
        beams=beams,
        totals_eur=np.hstack([result.search.totals_eur for result in results]),
        dp_costs_eur=np.hstack([result.dp_costs_eur for result in results]),
        clairvoyant_costs_eur=np.hstack([result.search.clairvoyant_eur for result in results]),
        proven=all(result.search.is_complete for result in results),
        solver=solver_digest(),
    )
    if not bound.settled:
        warnings.warn(_unsettled_message(bound), BoundWarning, stacklevel=2)
    return bound


class _TrialResult(NamedTuple):
    search: SearchResult
    dp_costs_eur: np.ndarray


def _bound_trial(
    trial: Trial, beams: Sequence[int], resolution: float, progress: Progress | None
) -> _TrialResult:
    for_penalty = solve(trial.scenario, resolution=resolution)
    dp = for_penalty if resolution == 1 else solve(trial.scenario)
    # The values of the finer grid remove more of the noise in dp's costs.
    finer = for_penalty if resolution > 1 else dp
    with single_threaded_blas():
        search = least_totals(ControlVariate(for_penalty, trial), trial, beams, progress)
        _, dp_costs_eur, _ = play_with_control_variate(dp, trial, ControlVariate(finer, trial))
    return _TrialResult(search, dp_costs_eur)


def _default_episodes(scenario: Scenario) -> int:
    most = _MOST_DATED_EPISODES if pool_for(scenario).drawn else _MOST_EPISODES
    return min(max(_DEFAULT_STEPS // scenario.time.steps, _FEWEST_EPISODES), most)


def _default_beam(steps: int) -> int:
    if steps > _SHORT_STEPS:
        return _DEFAULT_BEAM
    # The last step drops no plan, so the beam need not hold its branches.
    return max(_DEFAULT_BEAM, _MOST_FEASIBLE_ACTIONS ** (steps - 1))


def _default_resolution(scenario: Scenario) -> float:
    if pool_for(scenario).drawn:
        return 1.0
    nodes = make_scheme(scenario, "dp", _FINER_RESOLUTION).grid.nodes
    return _FINER_RESOLUTION if nodes * scenario.time.steps <= _MOST_FINER_NODE_STEPS else 1.0


def _widening_beams(widest: int) -> list[int]:
    """From a width of 1 up to `widest`."""
    beams = [widest]
    while beams[0] > 1:
        beams.insert(0, max(beams[0] // _WIDENING, 1))
    return beams


def _unsettled_message(bound: LowerBound) -> str:
    by_beam = ", ".join(f"{eur:.2f}" for eur in bound.totals_eur.mean(axis=1))
    return (
        f"the bound has not settled: as the search widened it went {by_beam} EUR, beside dp's "
        f"{bound.dp_cost_eur:.2f}. The true bound may be lower. Widen the beam, or refine the grid."
    )
