"""How far dp is from the lower bound on random plants.

python benchmarks/random_scenarios.py [COUNT [SEED]]
"""

import argparse
import warnings

import numpy as np

from geoheat_baselines import lower_bound
from geoheat_env import Scenario, load_scenario

# These are small enough to bound many plants in one run.
STEPS = 48
EPISODES = 40
BEAM = 64
# The plants take turns to start from these presets.
PRESETS = ("paper", "house")
# The ranges of the factors on a preset's sizes.
TANK_RANGE = (0.4, 10)
STORAGE_RANGE = (0.3, 4)
BOILER_RANGE = (0.5, 2)
VOLATILITY_RANGE = (0.3, 1.5)
STEP_HOURS = (0.25, 0.5, 1)
# Only a tank that has grown as much as the boiler can take its heat for so long.
LONG_STEP_HOURS = 2
# An episode starts within this many days of New Year, in the heating season.
START_DAYS = 60


def resized(base: Scenario, tank_factor: float, storage_factor: float) -> Scenario:
    """The tank keeps its shape, and the storage grows along its pipes."""
    return base.replace(
        tank={
            "mass_kg": tank_factor * base.tank.mass_kg,
            "loss_w_per_k": tank_factor ** (2 / 3) * base.tank.loss_w_per_k,
        },
        storage={
            "width_m": storage_factor * base.storage.width_m,
            "cell_width_m": storage_factor * base.storage.cell_width_m,
        },
    )


def draw_factor(rng: np.random.Generator, limits: tuple[float, float]) -> float:
    """A log-uniform factor, rounded to two digits so that the plant's name states it exactly."""
    lowest, highest = limits
    factor = np.exp(rng.uniform(np.log(lowest), np.log(highest)))
    return float(f"{factor:.2g}")


def draw_plant(rng: np.random.Generator, preset: str) -> Scenario:
    """A preset with each of its sizes scaled independently."""
    tank = draw_factor(rng, TANK_RANGE)
    storage = draw_factor(rng, STORAGE_RANGE)
    boiler = draw_factor(rng, BOILER_RANGE)
    volatility = draw_factor(rng, VOLATILITY_RANGE)
    step_choices = [*STEP_HOURS, LONG_STEP_HOURS] if tank >= boiler else STEP_HOURS
    step_hours = float(rng.choice(step_choices))
    start_day = rng.integers(-START_DAYS, START_DAYS) % 365

    base = load_scenario(preset)
    base_volatility = base.demand.volatility_kw_per_sqrt_hour.mean
    return resized(base, tank, storage).replace(
        name=f"{preset}: tank x{tank:g}, storage x{storage:g}, boiler x{boiler:g}, "
        f"volatility x{volatility:g}, {step_hours:g} h",
        time={"steps": STEPS, "step_hours": step_hours, "start_hour": 24.0 * start_day},
        boiler={
            "heat_kw": boiler * base.boiler.heat_kw,
            "fuel_units_per_hour": boiler * base.boiler.fuel_units_per_hour,
        },
        demand={"volatility_kw_per_sqrt_hour": volatility * base_volatility},
    )


def measure_gap_pct(scenario: Scenario) -> float:
    """Print the plant's line, and return how far `dp` is above the bound."""
    bound = lower_bound(scenario, EPISODES, beam=BEAM, resolution=1)
    _, high_pct = bound.gap_ci95_pct or (np.nan, np.nan)
    remark = "" if bound.settled else "  not settled"
    print(
        f"{scenario.name:72} {bound.dp_cost_eur:8.2f} EUR "
        f"{bound.gap_pct:5.2f} +/- {high_pct - bound.gap_pct:.2f} %{remark}",
        flush=True,
    )
    return bound.gap_pct


def main() -> None:
    parser = argparse.ArgumentParser(description="How far dp is from the lower bound.")
    parser.add_argument("count", nargs="?", type=int, default=30)
    parser.add_argument("seed", nargs="?", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # Many of these plants are odd on purpose.
    rng = np.random.default_rng(arguments.seed)
    gaps_pct = []
    for index in range(arguments.count):
        scenario = draw_plant(rng, PRESETS[index % len(PRESETS)])
        gaps_pct.append(measure_gap_pct(scenario))
    print(f"gap: median {np.median(gaps_pct):.2f} %, worst {max(gaps_pct):.2f} %")


if __name__ == "__main__":
    main()
