"""An episode: a plant, and the series that drive it from outside.

A scenario with one date, a week of prices, a generated house and a replay all come to this.
"""

from typing import Any, NamedTuple

import numpy as np

from geoheat_env._mdp.plant import Plant


class Series(NamedTuple):
    """What no action can change. Each array has a row for each step, and one for the end.

    Attributes:
        inputs: the values of `Input`, such as the mean demand. A replay adds its recorded values.
        volatility: what scales each of the three standard normal draws.
        electricity_price: in EUR/kWh.
        discount: what a euro at the step's start is worth at the episode's start.
        tank_range_c: the lowest and the highest temperature that the mask lets the tank expect.
            They lie inside its limits, by a margin for the step's noise.
        calendar: the part of the observation that the date decides, which is the clocks and the
            next hours' prices. It has room for the state's entries after those.
    """

    inputs: Any
    volatility: Any
    electricity_price: Any
    discount: Any
    tank_range_c: Any
    calendar: Any

    def as_floats(self) -> "Series":
        """With lists for arrays. One env steps much faster on Python's floats than on NumPy's."""
        return Series(
            inputs=_as_tuples(self.inputs),
            volatility=_as_tuples(self.volatility),
            electricity_price=self.electricity_price.tolist(),
            discount=self.discount.tolist(),
            tank_range_c=_as_tuples(self.tank_range_c),
            calendar=self.calendar,
        )

    def across(self, steps: np.ndarray) -> "Series":
        """For a batch whose rows are at `steps`: a series of one step, with arrays as entries."""
        same_step = len(steps) > 0 and (steps == steps[0]).all()
        rows = steps[0] if same_step else steps  # One row broadcasts, which is quicker.
        return Series(
            inputs=[self.inputs[rows].T],
            volatility=[self.volatility[rows].T],
            electricity_price=[self.electricity_price[rows]],
            discount=[self.discount[rows]],
            tank_range_c=[self.tank_range_c[rows].T],
            calendar=[self.calendar.take(steps, axis=0).T],
        )


class Episode(NamedTuple):
    """All that the functions of `step` need, besides a state."""

    plant: Plant
    series: Series


def _as_tuples(rows: np.ndarray) -> list[tuple[float, ...]]:
    """Thousands of lists would keep the garbage collector busy. Tuples of floats do not."""
    return list(zip(*rows.T.tolist(), strict=True))
