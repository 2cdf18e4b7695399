"""How far spot's reference can be trusted: python benchmarks/spot_reference.py [WEEKS]

It is compared with a grid of half the steps, and with a dp that knows only the next 24 prices.
"""

import argparse
import time
import warnings
from collections.abc import Callable

import numpy as np

from geoheat_baselines import GridWarning, Policy, Solution, evaluate, solve
from geoheat_baselines._scoring import format_interval, percent_interval
from geoheat_env import Scenario, load_scenario

EPISODES = 100
TIMED_WEEKS = 100
REPLAN_HOURS = 4
# An agent observes this many prices ahead.
KNOWN_HOURS = 24
# About four days, so that the end of a plan hardly bears on its first hours.
PLANNED_HOURS = 101


class DayAhead(Policy):
    """Every few hours it solves the next days, as if the 24 prices that it knows were to repeat."""

    def act(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        steps, states = self.operator.decode(observations)
        step = int(steps[0])  # All episodes are scored in lockstep.
        step_in_plan = step % REPLAN_HOURS
        if step_in_plan == 0:
            self._plan = self._solve_from(step)
        return self._plan.act(self._plan.operator.observe(step_in_plan, states), masks)

    def _solve_from(self, step: int) -> Solution:
        week = self.scenario
        hour = week.hours[step]
        known = week.electricity.wholesale_eur_per_kwh.values[step : step + KNOWN_HOURS]
        prices = {"values": known, "start_hour": hour, "repeat": True}
        time_ahead = {"start_hour": hour, "steps": min(PLANNED_HOURS, week.time.steps - step)}
        ahead = week.replace(time=time_ahead, electricity={"wholesale_eur_per_kwh": prices})
        return solve(ahead, cache=False)


def solve_on_finer_grid(week: Scenario) -> Solution:
    return solve(week, resolution=2, cache=False)


def compare(title: str, weeks: list[Scenario], make_rival: Callable[[Scenario], Policy]) -> None:
    """Print how much more than the reference a rival pays, over all the weeks."""
    boards = [evaluate({"rival": make_rival(week)}, week, EPISODES) for week in weeks]
    rival_eur = np.array([board["rival"].expected_cost_eur for board in boards])
    reference_eur = np.array([board["dp"].expected_cost_eur for board in boards])
    excess_eur = rival_eur - reference_eur
    excess_pct = 100 * excess_eur.sum() / reference_eur.sum()
    change = format_interval(excess_pct, percent_interval(excess_eur, reference_eur))
    print(f"{title}: {change} % over {len(weeks)} weeks", flush=True)


def time_the_solver(spot: Scenario) -> None:
    began = time.perf_counter()
    for index in range(TIMED_WEEKS):
        solve(spot.week(index), cache=False)
    print(f"{TIMED_WEEKS} weeks solve in {time.perf_counter() - began:.0f} s", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description="How far spot's reference can be trusted.")
    parser.add_argument("weeks", nargs="?", type=int, default=10)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", GridWarning)  # The finer grid is expected to win.
    spot = load_scenario("spot")
    time_the_solver(spot)
    weeks = [spot.week(index) for index in range(arguments.weeks)]
    compare("half the grid's steps", weeks, solve_on_finer_grid)
    compare(f"{KNOWN_HOURS} hours of prices", weeks, DayAhead)


if __name__ == "__main__":
    main()
