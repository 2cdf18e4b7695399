"""How far spot's reference can be trusted: python benchmarks/spot_reference.py [WEEKS]

It is compared with a grid of half the steps, and with a dp that knows only the next 24 prices.
"""

import sys
import time
import warnings
from collections.abc import Callable

import numpy as np

from geoheat_baselines import GridWarning, Policy, evaluate, solve
from geoheat_baselines._scoring import format_interval, percent_interval
from geoheat_env import Scenario, load_scenario

REPLAN_HOURS = 4


class DayAhead(Policy):
    """Every few hours it solves the next days, as if the 24 prices that it knows were to repeat."""

    def act(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        steps, states = self.operator.decode(observations)
        week, step = self.scenario, int(steps[0])
        if step % REPLAN_HOURS == 0:
            hour, known = (
                week.hours[step],
                week.electricity.wholesale_eur_per_kwh.values[step:][:24],
            )
            prices = {"values": known, "start_hour": hour, "repeat": True}
            days = {"start_hour": hour, "steps": min(101, week.time.steps - step)}
            self.plan = solve(
                week.replace(time=days, electricity={"wholesale_eur_per_kwh": prices}), cache=False
            )
        return self.plan.act(self.plan.operator.observe(step % REPLAN_HOURS, states), masks)


def compare(title: str, weeks: list[Scenario], make: Callable, episodes: int) -> None:
    boards = [evaluate({"other": make(week)}, week, episodes) for week in weeks]
    other, own = (np.array([b[name].expected_cost_eur for b in boards]) for name in ("other", "dp"))
    change = format_interval(
        100 * (other - own).sum() / own.sum(), percent_interval(other - own, own)
    )
    print(f"{title}: {change} % over {len(weeks)} weeks", flush=True)


def main() -> None:
    warnings.simplefilter("ignore", GridWarning)  # The finer grid is expected to win.
    spot, began = load_scenario("spot"), time.perf_counter()
    for index in range(100):
        solve(spot.week(index), cache=False)
    print(f"100 weeks solve in {time.perf_counter() - began:.0f} s", flush=True)
    weeks = [spot.week(index) for index in range(int(sys.argv[1]) if sys.argv[1:] else 10)]
    compare(
        "half the grid's steps", weeks, lambda week: solve(week, resolution=2, cache=False), 100
    )
    compare("24 hours of prices", weeks, DayAhead, 100)


if __name__ == "__main__":
    main()
