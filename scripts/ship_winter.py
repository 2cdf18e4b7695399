"""Compute the references that ship for the first winter, or confirm that they still hold.

python scripts/ship_winter.py solve SPLIT   solve the validation or the evaluation houses. For the
                                            latter, also bound the optimum in leaderboard/bounds.csv
python scripts/ship_winter.py confirm       check every shipped reference against the present code,
                                            the presets' bounds included
"""

import argparse
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from geoheat_baselines import LowerBound, Solution, solve
from geoheat_baselines._bound.search import least_totals
from geoheat_baselines._episodes import Purpose, trials
from geoheat_baselines._scoring import ControlVariate, play_with_control_variate
from geoheat_baselines._solvers import induction
from geoheat_env._scenario import HOUSE_COUNTS
from geoheat_env._support import single_threaded_blas, write_csv
from geoheat_studies._bounds import SHIPPED_BOUNDS, bound_checks
from geoheat_studies._shipped import ShippedFile, note_confirmed, sign
from geoheat_studies._winter import references
from geoheat_studies._winter.learners import actions_of
from geoheat_studies._winter.playing import play_episode
from geoheat_studies._winter.records import HouseSet, Record
from geoheat_studies._winter.replaying import taking

BOUNDS = Path(__file__).parents[1] / "leaderboard" / "bounds.csv"
BOUNDED_SPLIT = "evaluation"
EPISODES = 2
BEAMS = (16, 64)


def bounds_row(dp: Solution, index: int) -> list[int | str]:
    [trial] = trials(dp.scenario, EPISODES, index, Purpose.EVALUATION)
    control_variate = ControlVariate(dp, trial)
    dp_eur = play_with_control_variate(dp, trial, control_variate).expected_eur.mean()
    bounds_eur = least_totals(control_variate, trial, BEAMS)[0].mean(axis=1)
    return [index, *(f"{eur:.3f}" for eur in (dp_eur, *bounds_eur))]


def ship(split: str) -> None:
    induction.MOST_KEPT_BYTES = 6e9  # Each house is gone through several times.
    houses = HouseSet(split=split)
    episodes = []
    checks = references.solver_checks()
    rows = [["house", "dp_expected_eur", *(f"bound_with_beam_{beam}_eur" for beam in BEAMS)]]
    for index in range(HOUSE_COUNTS[split]):
        house = houses.house(index)
        dp = solve(house, cache=False)
        actions = actions_of(dp, houses.weather(index))
        episodes.append(play_episode("dp", taking(actions.tolist()), houses, index, 0))
        checks.append(references.house_check(houses, index))
        if split == BOUNDED_SPLIT:
            rows.append(bounds_row(dp, index))
        print(f"{house.name}: {episodes[-1].paid_eur:.2f} EUR", flush=True)
    path = references.shipped_file(split)
    Record(learner="dp", track="privileged", houses=houses, episodes=episodes).save(path)
    sign(path, checks)
    if split == BOUNDED_SPLIT:
        write_csv(BOUNDS, rows)
        sign(BOUNDS, references.search_checks())


def faults() -> Iterator[str]:
    """Each shipped result that the present code might not give, with the cause."""
    for split in HOUSE_COUNTS:
        shipped = ShippedFile(references.shipped_file(split))
        yield from shipped.content_differences()
        record = Record.load(shipped.path)
        for episode in record.episodes:
            for cause in references.episode_differences(shipped, record.houses, episode):
                yield f"{shipped.path.name}, house {episode.house}: {cause}"
    # The rows of BOUNDS also rest on the houses and the solver, which were checked above.
    checks = {BOUNDS: references.search_checks()}
    for path in sorted(SHIPPED_BOUNDS.glob("[!.]*.npz")):
        checks[path] = bound_checks(LowerBound.load(path))
    for path, own_checks in checks.items():
        shipped = ShippedFile(path)
        yield from shipped.content_differences()
        for check in own_checks:
            yield from (f"{path.name}: {cause}" for cause in shipped.differences(check))


def confirm() -> None:
    if found := list(faults()):
        advice = (
            "If the change is meant, compute these again: houses and bounds.csv with "
            "`scripts/ship_winter.py solve SPLIT`, and presets with `scripts/ship_bounds.py`."
        )
        sys.exit("\n".join([*found, advice]))
    note_confirmed()
    print("The present code gives every shipped reference.")


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    commands = parser.add_subparsers(dest="command", required=True, prog=parser.prog)
    commands.add_parser("solve").add_argument("split", choices=list(HOUSE_COUNTS))
    commands.add_parser("confirm")
    arguments = parser.parse_args()
    # An empty cache, so that nothing computed earlier can stand in for the present code.
    with tempfile.TemporaryDirectory() as cache, single_threaded_blas():
        os.environ["GEOHEAT_CACHE"] = cache
        if arguments.command == "solve":
            ship(arguments.split)
        else:
            confirm()


if __name__ == "__main__":
    main()
