"""Recorded demand and prices, replayed through policies."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from geoheat_baselines import GridWarning, Score, Solution, evaluate
from geoheat_baselines._episodes import Purpose, draw_paths, episode_costs
from geoheat_baselines._policies import WindowedPolicy, make_policy
from geoheat_env import GeoHeatError, Replay, Scenario, load_scenario
from geoheat_env._mdp import at_fixed_price, electricity_prices
from geoheat_env._scenario import ScenarioLike, Tariff, whole_year
from geoheat_env._support import PathLike, Track, untracked
from geoheat_studies._ground import ground_warnings
from geoheat_studies._lookup import find_for_window

if TYPE_CHECKING:
    from geoheat_env.data import Recording

# The labels of the two rows that a backtest adds to the policies.
NO_STORAGE = "no-storage"
FIXED_TARIFF = "fixed-tariff"
# Day-ahead prices come out at about this hour of the day before.
_PUBLISHED_HOUR = 13.0
# Under summer time the market's day ends at 23:00. Assuming so in winter only hides more prices.
_MARKET_LEAD_HOURS = 1.0
# On one recording, chance alone can put a policy a little ahead of dp.
_TOLERATED_LEAD_PCT = 1.0
# The baselines that are solved with all of an episode's prices.
_SOLVED_BASELINES = ("dp-paper", "dp-blind")


@dataclass(frozen=True)
class Backtest:
    """What policies paid on a recording.

    Attributes:
        scenario: the plant on the recording's calendar.
        start: when the replay begins, in local standard time.
        scores: by policy, with `dp` and "no-storage", each of one episode.
        notes: what was done to the data.
        foreseeing: the policies that knew electricity prices before they were published.
        tariff_savings_eur: with hourly prices, what `mpc` saves on the way from the fixed tariff
            to the dynamic one: by the `grid_charge`'s time of use, and then by the hourly
            `wholesale_price`. `control` is the part of their sum that needs a controller which
            follows prices.
    """

    scenario: Scenario
    start: np.datetime64
    scores: dict[str, Score]
    notes: list[str]
    foreseeing: tuple[str, ...] = ()
    tariff_savings_eur: dict[str, float] | None = None

    @property
    def dynamic_tariff_saving_eur(self) -> float | None:
        """What hourly wholesale prices save over a fixed one, under the same grid charge."""
        return self.tariff_savings_eur["wholesale_price"] if self.tariff_savings_eur else None

    @property
    def warnings(self) -> list[str]:
        """Why these costs may not be the best that each plant can do."""
        messages = []
        for name, score in self.scores.items():
            messages += [f"{name}: {message}" for message in score.warnings]
        messages += _beaten_reference_warnings(self.scores)
        return messages + ground_warnings(self.scenario, self.scores["dp"])

    def to_dict(self) -> dict[str, Any]:
        """Summarise it.

        Returns:
            What `geoheat backtest --json` prints.
        """
        return {
            "scenario": self.scenario.name,
            "start": str(self.start),
            "hours": self.scenario.time.steps,
            "fuel_unit": self.scenario.fuel.unit,
            "policies": {name: self._policy_summary(name) for name in self.scores},
            "dynamic_tariff_saving_eur": self.dynamic_tariff_saving_eur,
            "tariff_savings_eur": self.tariff_savings_eur,
            "notes": self.notes,
            "warnings": self.warnings,
        }

    def _policy_summary(self, name: str) -> dict[str, Any]:
        score = self.scores[name]
        hours = self.scenario.time.steps
        return {
            "cost_eur": score.mean_cost_eur,
            "saving_eur": self.scores[NO_STORAGE].mean_cost_eur - score.mean_cost_eur,
            "fuel_units": score.fuel_units,
            "electricity_kwh": score.energy_kwh["electricity"],
            "hours_out_of_limits": round(score.limit_shares["any"] * hours),
            "hours_too_cold": round(score.limit_shares["tank_low"] * hours),
            "infeasible_requests": score.infeasible_requests,
            "cost_split_eur": score.cost_split_eur,
            "energy_kwh": score.energy_kwh,
            "knows_unpublished_prices": name in self.foreseeing,
        }


def backtest(
    recording: "Recording | PathLike",
    scenario: ScenarioLike = "house",
    policies: Sequence[str] | None = None,
    *,
    fixed_eur_per_kwh: float | None = None,
    track: Track = untracked,
    **options: Any,
) -> Backtest:
    """Replay a recording through policies, and through the same house with no storage.

    Args:
        recording: a `Recording`, a meter file, or a pandas table.
        scenario: the house, with hourly steps.
        policies: beside `dp`: names, or paths of saved policies. By default `rule`, and with
            hourly electricity prices also `mpc`.
        fixed_eur_per_kwh: the fixed tariff that hourly prices are compared with. By default, their
            mean over the recording, with all charges.
        track: called with a task's name as it begins; returns a function that gets (done, total).
        **options: for a meter file, as `load_recording` takes them.

    Returns:
        Each policy's costs and energies.

    Raises:
        GeoHeatError: if the file cannot be read, or a policy or the scenario does not fit it.
    """
    from geoheat_env.data import Recording, load_recording

    if not isinstance(recording, Recording):
        recording = load_recording(recording, **options)
    scenario = load_scenario(scenario)
    house, notes = _on_recordings_calendar(scenario, recording)
    has_hourly_prices = house.electricity.wholesale_eur_per_kwh is not None
    if fixed_eur_per_kwh is not None and not has_hourly_prices:
        raise GeoHeatError("--fixed-price needs --spot-prices")
    if policies is None:
        policies = ["rule", "mpc"] if has_hourly_prices else ["rule"]
    loaded = {name: find_for_window(name, scenario, house) for name in policies}

    replay = Replay(recording.residual_kw, recording.fuel_price_eur_per_unit)
    scores = dict(evaluate(loaded, house, episodes=1, replay=replay, progress=track("replaying")))
    for message in _beaten_reference_warnings(scores):
        warnings.warn(message, GridWarning, stacklevel=2)
    for message in ground_warnings(house, scores["dp"]):
        warnings.warn(message, stacklevel=2)

    no_storage = house.replace(storage={"enabled": False}, air=None)
    board = evaluate([], no_storage, episodes=1, replay=replay, progress=track(NO_STORAGE))
    scores[NO_STORAGE] = board["dp"]
    if not has_hourly_prices:
        return Backtest(scenario=house, start=recording.start, scores=scores, notes=notes)

    fixed = at_fixed_price(house, fixed_eur_per_kwh)
    board = evaluate(
        ["mpc"], fixed, episodes=1, replay=replay, progress=track(FIXED_TARIFF), record_steps=True
    )
    savings_eur = _tariff_savings_eur(house, fixed, replay, board["mpc"], scores.get("mpc"))
    scores[FIXED_TARIFF] = replace(board["mpc"], steps=None)
    return Backtest(
        scenario=house,
        start=recording.start,
        scores=scores,
        notes=notes + _tariff_notes(house, fixed),
        foreseeing=_knowing_all_prices(loaded),
        tariff_savings_eur=savings_eur,
    )


def _on_recordings_calendar(
    scenario: Scenario, recording: "Recording"
) -> tuple[Scenario, list[str]]:
    """The scenario from the recording's start, for at most its own horizon; and notes on that."""
    _check_can_replay(scenario, recording)
    if scenario.weeks:
        scenario = whole_year(scenario)
    notes = list(recording.notes)
    recorded_hours = len(recording.residual_kw)
    if recorded_hours > scenario.time.steps:
        notes.append(
            f"Only the first {scenario.time.steps:,} of {recorded_hours:,} hours were replayed, "
            "which is the scenario's horizon; --from chooses another start."
        )
    if recording.wholesale_eur_per_kwh is None and scenario.electricity.wholesale_eur_per_kwh:
        notes.append(
            "Electricity has the scenario's prices, which may be another year's; see --spot-prices."
        )
    time = {"start_hour": recording.start_hour, "steps": min(recorded_hours, scenario.time.steps)}
    return scenario.replace(time=time, electricity=_market_changes(scenario, recording)), notes


def _check_can_replay(scenario: Scenario, recording: "Recording") -> None:
    if scenario.time.step_hours != 1:
        raise GeoHeatError(f"time.step_hours = {scenario.time.step_hours}: a backtest needs 1")
    if recording.fuel_price_eur_per_unit is not None and scenario.fuel.unit != "kWh":
        raise GeoHeatError(f"fuel.unit = {scenario.fuel.unit!r}: recorded prices need 'kWh'")
    if scenario.weeks and recording.wholesale_eur_per_kwh is None:
        raise GeoHeatError(f"scenario {scenario.name!r} pays hourly prices: pass --spot-prices")


def _market_changes(scenario: Scenario, recording: "Recording") -> dict[str, Any]:
    """Changes to `electricity`: the recorded prices, and when a real market publishes them."""
    electricity = scenario.electricity
    changes: dict[str, Any] = {}
    if recording.wholesale_eur_per_kwh is not None:
        changes["wholesale_eur_per_kwh"] = {
            "values": recording.wholesale_eur_per_kwh,
            "start_hour": recording.start_hour,
            "step_hours": 1.0,
            "repeat": False,
            "cycles": [],
        }
    elif not electricity.wholesale_eur_per_kwh:
        return changes
    if electricity.published_hour is None:
        changes["published_hour"] = _PUBLISHED_HOUR
    if electricity.market_lead_hours is None:
        changes["market_lead_hours"] = _MARKET_LEAD_HOURS
    return changes


def _beaten_reference_warnings(scores: dict[str, Score]) -> list[str]:
    """Each regret is against the `dp` of the score's own plant and tariff."""
    return [
        f"{name} pays {-score.regret_pct:.1f}% less than dp on this recording, so the scenario or "
        "dp's grid does not fit it well"
        for name, score in scores.items()
        if score.regret_pct is not None and score.regret_pct < -_TOLERATED_LEAD_PCT
    ]


def _tariff_savings_eur(
    house: Scenario,
    fixed: Scenario,
    replay: Replay,
    fixed_score: Score,
    dynamic_score: Score | None,
) -> dict[str, float]:
    """Split what the dynamic tariff of `house` saves over the `fixed` one.

    Between the two lies a tariff with the grid charge's time of use and a constant wholesale price.
    All three are run under `mpc`, so that no difference between controllers passes for a saving.
    """
    wholesale = house.electricity.wholesale_eur_per_kwh
    assert wholesale and fixed_score.steps
    steps = house.time.steps
    premium_eur_per_kwh = electricity_prices(house)[:steps] - electricity_prices(fixed)[:steps]

    # This wholesale price gives the tariff in between the same mean price as the fixed one.
    mean_premium_before_tax = premium_eur_per_kwh.mean() / (1 + house.electricity.tariff.tax_share)
    constant_eur_per_kwh = wholesale(house.hours[:steps]).mean() - mean_premium_before_tax
    time_of_use = house.replace(electricity={"wholesale_eur_per_kwh": constant_eur_per_kwh})

    fixed_eur = fixed_score.mean_cost_eur
    time_of_use_eur = _mpc_cost_eur(time_of_use, replay)
    dynamic_eur = dynamic_score.mean_cost_eur if dynamic_score else _mpc_cost_eur(house, replay)
    # What the fixed tariff's control would pay on the dynamic tariff, without adapting to it.
    unadapted_eur = fixed_eur + float(fixed_score.steps["electricity_kwh"] @ premium_eur_per_kwh)
    return {
        "wholesale_price": time_of_use_eur - dynamic_eur,
        "grid_charge": fixed_eur - time_of_use_eur,
        "control": unadapted_eur - dynamic_eur,
    }


def _mpc_cost_eur(scenario: Scenario, replay: Replay) -> float:
    """`evaluate` would give the same, but would also solve for `dp`."""
    paths = draw_paths(scenario, episodes=1, seed=0, purpose=Purpose.EVALUATION)
    costs_eur, _ = episode_costs(make_policy("mpc", scenario, seed=0), scenario, paths, replay)
    return float(costs_eur[0])


def _tariff_notes(house: Scenario, fixed: Scenario) -> list[str]:
    tariff = house.electricity.tariff
    remark = ": the Danish default" if tariff == Tariff() else ""
    return [
        f"Electricity costs {tariff}{remark}. See --surcharge, --tax-share and --grid-charge.",
        f"{FIXED_TARIFF} is mpc at {electricity_prices(fixed)[0]:.3f} EUR/kWh.",
    ]


def _knowing_all_prices(policies: dict[str, Any]) -> tuple[str, ...]:
    """The names of `dp` and of the other policies that were made with all prices at hand."""
    names = {"dp"}
    for name, policy in policies.items():
        if name in _SOLVED_BASELINES or isinstance(policy, Solution | WindowedPolicy):
            names.add(name)
    return tuple(sorted(names))
