"""`dp`'s shipped episodes, and the checks that the present code would give the same ones."""

import functools
import logging
from pathlib import Path

from geoheat_baselines._solvers import bends_sharply
from geoheat_env import GeoHeatError, Scenario
from geoheat_env._mdp import tables_for
from geoheat_env._scenario import draw_house
from geoheat_studies._shipped import SHIPPED, Check, ShippedFile
from geoheat_studies._signatures import problem_signature, search_signature, solver_signature
from geoheat_studies._winter.records import Episode, HouseSet, Record
from geoheat_studies._winter.replaying import replayed

# The solver is checked on a few days in these training houses, as a season takes a minute.
_SOLAR_HOUSE = 3  # In October it stores heat, and spills it.
_COLD_HOUSE = 0  # In January it runs the heat pump and the boiler.
_SHARP_BEND_HOUSE = 17  # Its ground's heat is worth so much that it gets the finer grid.
_HOURS_TO_JANUARY = 2400
_NEARLY_DRAINED_C = 0.02
# Up to 100 steps, the grid would follow other rules than a season's does.
_SOLVED_STEPS = 104
_SEARCHED_STEPS = 24
_log = logging.getLogger("geoheat")


def shipped_file(split: str) -> Path:
    return SHIPPED / f"winter-dp-{split}.json"


def shipped_reference(houses: HouseSet, indices: list[int]) -> list[Episode]:
    """`dp`'s episodes in those of the houses whose shipped results the present code would give."""
    if houses.scenario or houses.seed:
        return []
    path = shipped_file(houses.split)
    shipped = ShippedFile(path)
    if differences := shipped.content_differences():
        _log.warning("dp is solved again in every house, as %s", "; ".join(differences))
        return []
    valid = []
    titles_by_cause: dict[str, list[str]] = {}
    for episode in Record.load(path).episodes:
        if episode.house not in indices:
            continue
        # Another NumPy could draw other houses with the same code.
        fingerprint = houses.fingerprint(episode.house)
        if shipped.is_confirmed and episode.fingerprint == fingerprint:
            differences = []
        else:
            compare = functools.partial(episode_differences, shipped, houses, episode)
            differences = shipped.remember(fingerprint, compare)
        if differences:
            cause = "; ".join(differences)
            titles_by_cause.setdefault(cause, []).append(houses.title(episode.house))
        else:
            valid.append(episode)
    for cause, titles in titles_by_cause.items():
        _log.warning("dp is solved again in %s, as %s", ", ".join(titles), cause)
    return valid


def episode_differences(shipped: ShippedFile, houses: HouseSet, episode: Episode) -> list[str]:
    """Why the present code might give another episode. The solver's verdict is the cached one, as
    many houses share it."""
    if differences := shipped.differences(house_check(houses, episode.house)):
        return differences
    try:
        replayed(episode, houses, shipped.path.name)  # This covers the weather and the env.
    except GeoHeatError as error:
        return [f"its episode does not replay ({error})"]
    differences = []
    sharp_bend = bends_sharply(tables_for(houses.house(episode.house)))
    for check in solver_checks(sharp_bend):
        differences += shipped.remember(
            check.subject, functools.partial(shipped.differences, check)
        )
    return differences


def house_check(houses: HouseSet, index: int) -> Check:
    return Check(f"house {index}", functools.partial(problem_signature, houses.house(index)))


def solver_checks(sharp_bend: bool = True) -> list[Check]:
    """A house on the usual grid does not rest on the finer one, so it can leave that check out."""
    return [
        Check(f"the solver ({name})", functools.partial(solver_signature, plant))
        for name, plant in short_plants(_SOLVED_STEPS).items()
        if sharp_bend or name != "sharp bend"
    ]


def search_checks() -> list[Check]:
    """What the houses' lower bounds rest on, besides all that `dp`'s episodes do."""
    return [
        Check(f"the search ({name})", functools.partial(search_signature, plant))
        for name, plant in short_plants(_SEARCHED_STEPS).items()
    ]


@functools.cache
def short_plants(steps: int) -> dict[str, Scenario]:
    """Between them, they use every action, and both kinds of grid that houses get."""
    solar = draw_house("training", _SOLAR_HOUSE)
    january = {"steps": steps, "start_hour": solar.time.start_hour + _HOURS_TO_JANUARY}
    return {
        "solar": solar.replace(time={"steps": steps}),
        "cold": draw_house("training", _COLD_HOUSE).replace(time=january),
        "sharp bend": draw_house("training", _SHARP_BEND_HOUSE).replace(
            time=january, start={"storage_c": _NEARLY_DRAINED_C}
        ),
    }
