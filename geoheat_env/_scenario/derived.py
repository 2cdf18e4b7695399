"""What other code derives from a scenario."""

import functools

from geoheat_env._scenario.scenario import Scenario, week_scenario
from geoheat_env._scenario.seasonal import HOURS_PER_YEAR, Seasonal
from geoheat_env._scenario.weeks import NoWeekError, training_weeks


def source_c(scenario: Scenario) -> Seasonal:
    """The temperature of what the plant draws its heat from: the air, or the ground below."""
    return scenario.air.temperature_c if scenario.air else scenario.storage.ground_c


@functools.lru_cache(maxsize=8)
def one_week(scenario: Scenario) -> Scenario:
    """A scenario with one date and known prices: the first evaluation week, if there are weeks."""
    if not scenario.weeks:
        return scenario
    try:
        return scenario.week()
    except NoWeekError:  # The user's prices serve only for training.
        return week_scenario(scenario, training_weeks(scenario.weeks, scenario.time), 0)


def whole_year(scenario: Scenario) -> Scenario:
    """The same house over a year from its season's start, if it has weeks. It then needs prices."""
    if not scenario.weeks:
        return scenario
    return scenario.replace(weeks=None, time={"steps": int(HOURS_PER_YEAR)})
