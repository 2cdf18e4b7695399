"""How near the optimum dp is over whole seasons, in which the ground runs out or fills.

python benchmarks/seasons.py plants [FIRST [STOP]]   dp, mpc and the lower bound on random plants
python benchmarks/seasons.py grids PRICES [CASE...]  finer and coarser grids on spot's plant

PRICES is a file of hourly prices in central European time, whose last year is used.
"""

import argparse
import warnings
from typing import NamedTuple

import numpy as np
from random_scenarios import resized

from geoheat_baselines import Policy, make_policy, solve
from geoheat_baselines._bound.search import least_totals
from geoheat_baselines._episodes import Purpose, Rollout, Trial, trials
from geoheat_baselines._scoring import ControlVariate, play_with_control_variate
from geoheat_baselines._solvers import induction
from geoheat_env import Scenario, load_scenario
from geoheat_env._physics import STORAGE
from geoheat_env._scenario.price_model import generate_prices
from geoheat_env._support import single_threaded_blas
from geoheat_env.data import with_spot_prices

# The hours from 1 October to the end of April.
STEPS = 5088
EPISODES = 3
# The bound is searched with both beams, to show whether it has settled.
BEAMS = (16, 64)
# The plants take turns: `spot` from 1 October, and `house` with its collectors from 1 June.
START_HOURS = {"spot": 6552.0, "house": 3624.0}
# The ranges of the factors on a preset's sizes.
TANK_RANGE = (0.6, 2)
STORAGE_RANGE = (0.3, 1.5)
DEMAND_RANGE = (0.7, 1.3)
# Both presets have this mean demand, before the yield of any collectors.
MEAN_DEMAND_KW = 1.97
# Each solution is gone through four times, so it pays to keep every step's values.
KEPT_BYTES = 8e9
RESOLUTIONS = (0.45, 0.6, 1, 2)


class GridCase(NamedTuple):
    scenario: Scenario
    episodes: int


def draw_factor(rng: np.random.Generator, limits: tuple[float, float]) -> float:
    """A log-uniform factor, rounded so that the plant's name states it exactly."""
    lowest, highest = limits
    return np.exp(rng.uniform(np.log(lowest), np.log(highest))).round(2)


def draw_plant(index: int) -> Scenario:
    rng = np.random.default_rng(index)
    preset = list(START_HOURS)[index % len(START_HOURS)]
    tank = draw_factor(rng, TANK_RANGE)
    storage = draw_factor(rng, STORAGE_RANGE)
    demand = draw_factor(rng, DEMAND_RANGE)
    electricity = {}
    if preset == "spot":
        [prices] = generate_prices([rng], STEPS)
        electricity["wholesale_eur_per_kwh"] = {"values": prices, "start_hour": START_HOURS[preset]}

    base = load_scenario(preset)
    mean_residual_kw = base.demand.residual_kw.mean + MEAN_DEMAND_KW * (demand - 1)
    return resized(base, tank, storage).replace(
        name=f"{preset}: tank x{tank:g}, storage x{storage:g}, demand x{demand:g}",
        weeks=None,
        time={"steps": STEPS, "start_hour": START_HOURS[preset]},
        demand={"residual_kw": {"mean": mean_residual_kw}},
        electricity=electricity,
    )


def expected_cost_eur(policy: Policy, trial: Trial, control_variate: ControlVariate) -> float:
    _, adjusted_eur, _ = play_with_control_variate(policy, trial, control_variate)
    return adjusted_eur.mean()


def storage_temperatures_c(policy: Policy, trial: Trial) -> list[float]:
    """The storage's mean temperature after each step of the first episode."""
    rollout = Rollout(policy, trial)
    temperatures_c = []
    for _ in range(STEPS):
        rollout.advance()
        temperatures_c.append(rollout.states[0, STORAGE])
    return temperatures_c


def measure_gap_pct(scenario: Scenario) -> float:
    """Print the plant's line, and return how far `dp` is above the wider beam's bound."""
    [trial] = trials(scenario, EPISODES, seed=0, purpose=Purpose.EVALUATION)
    dp = solve(scenario, cache=False)
    control_variate = ControlVariate(dp, trial)
    dp_eur = expected_cost_eur(dp, trial, control_variate)
    mpc_eur = expected_cost_eur(make_policy("mpc", scenario), trial, control_variate)
    totals_by_beam_eur, _, _ = least_totals(control_variate, trial, BEAMS)
    narrow_pct, wide_pct = 100 * (1 - totals_by_beam_eur.mean(axis=1) / dp_eur)
    storage_c = storage_temperatures_c(dp, trial)
    print(
        f"{scenario.name:48} dp {dp_eur:7.1f} EUR  mpc {100 * (mpc_eur / dp_eur - 1):+5.2f}%  "
        f"gap {narrow_pct:.2f}, then {wide_pct:.2f}%  "
        f"storage {min(storage_c):.1f} to {max(storage_c):.1f} C",
        flush=True,
    )
    return wide_pct


def compare_plants(first: int, stop: int) -> None:
    induction.MOST_KEPT_BYTES = KEPT_BYTES
    gaps_pct = [measure_gap_pct(draw_plant(index)) for index in range(first, stop)]
    print(f"gap: median {np.median(gaps_pct):.2f}%, worst {max(gaps_pct):.2f}%")


def grid_cases(prices_file: str) -> dict[str, GridCase]:
    """The cases named "limit" start with the ground at its lower limit."""
    spot = load_scenario("spot").replace(weeks=None, time={"start_hour": 0.0, "steps": 8760})
    year = with_spot_prices(spot, prices_file, timezone="UTC+1").replace(start={"storage_c": 7.0})
    drained = year.replace(start={"storage_c": 0.0})
    return {
        "season": GridCase(year.window(days=150), episodes=8),
        "year": GridCase(year, episodes=8),
        "limit": GridCase(drained.window(days=60), episodes=8),
        "limit-week": GridCase(drained.window(days=7), episodes=200),
    }


def measure_grid(name: str, trial: Trial, resolution: float) -> None:
    dp = solve(trial.scenario, resolution=resolution, cache=False)
    control_variate = ControlVariate(dp, trial)
    policies: dict[str, Policy] = {"dp": dp}
    if resolution == 1:  # `mpc` has no grid, so once is enough.
        policies["mpc"] = make_policy("mpc", trial.scenario)
    for label, policy in policies.items():
        paid_eur, adjusted_eur, _ = play_with_control_variate(policy, trial, control_variate)
        print(
            f"{name:10} {label:3} at {resolution:3}: pays {adjusted_eur.mean():.2f} EUR "
            f"(plain mean {paid_eur.mean():.2f}), "
            f"dp predicts {control_variate.mean_start_value:.2f}",
            flush=True,
        )


def compare_grids(prices_file: str, names: list[str]) -> None:
    cases = grid_cases(prices_file)
    for name in names or cases:
        case = cases[name]
        [trial] = trials(case.scenario, case.episodes, seed=0, purpose=Purpose.EVALUATION)
        for resolution in RESOLUTIONS:
            measure_grid(name, trial, resolution)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    commands = parser.add_subparsers(dest="command", required=True)
    plants = commands.add_parser("plants")
    plants.add_argument("first", nargs="?", type=int, default=0)
    plants.add_argument("stop", nargs="?", type=int, default=20)
    grids = commands.add_parser("grids")
    grids.add_argument("prices")
    grids.add_argument("cases", nargs="*")
    arguments = parser.parse_args()

    warnings.simplefilter("ignore")  # Many of these plants and grids are odd on purpose.
    with single_threaded_blas():
        if arguments.command == "grids":
            compare_grids(arguments.prices, arguments.cases)
        else:
            compare_plants(arguments.first, arguments.stop)


if __name__ == "__main__":
    main()
