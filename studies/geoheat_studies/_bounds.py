"""Lower bounds in a study's folder, for the report's bracket."""

import functools
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from geoheat_baselines import LowerBound, lower_bound
from geoheat_baselines._solvers import solver_digest
from geoheat_env._scenario import Scenario, ScenarioLike
from geoheat_env._support import GeoHeatError, NewerFormatError, PathLike, check_writable, digest
from geoheat_studies._shipped import SHIPPED, Check, ShippedFile
from geoheat_studies._signatures import problem_signature, search_signature, solver_signature

# The folder with the presets' bounds, which `scripts/ship_bounds.py` writes.
SHIPPED_BOUNDS = SHIPPED
# The solver and the search are checked on this many steps of the bound's own scenario, which
# takes seconds where the whole would take minutes.
_CHECKED_STEPS = 12
_STUDY_SUBFOLDER = "bounds"


def bound(
    scenario: ScenarioLike = "paper", out: PathLike | None = None, **options: Any
) -> LowerBound:
    """Bound the optimal cost from below, as `geoheat bound` does.

    Args:
        scenario: a preset's name, a TOML path, a dict or a `Scenario`.
        out: a study's folder to keep the bound in. Its report then shows it, unless it
            has one with more episodes.
        **options: as for `geoheat_baselines.lower_bound`.

    Returns:
        The bound.

    Raises:
        GeoHeatError: if an argument is invalid, or the file cannot be written.
    """
    if not out:
        return lower_bound(scenario, **options)
    folder = Path(out, _STUDY_SUBFOLDER)
    check_writable(folder, folder=True)
    result = lower_bound(scenario, **options)
    try:
        result.save(folder / f"{digest(result.to_dict())}.npz")
    except GeoHeatError as error:
        # The disk may have filled during the search. The message keeps the figures.
        raise GeoHeatError(f"{error}. {result}") from error
    return result


def find_bound(scenario: Scenario, folders: Sequence[Path]) -> LowerBound | None:
    """The most trustworthy bound in these studies or in the package. A stored one wins a tie."""
    stored: list[LowerBound] = []
    for folder in folders:
        stored += _read_bounds(folder / _STUDY_SUBFOLDER, scenario).values()
    shipped = _valid_shipped_bounds(scenario)
    best = max([*stored, *shipped], key=_trustworthiness, default=None)
    if stored and best in shipped:
        warnings.warn(
            f"the shipped bound of {scenario.name} is shown: the stored one is from other code, "
            "has not settled, or has fewer episodes",
            stacklevel=1,
        )
    return best


def bound_checks(shipped: LowerBound) -> list[Check]:
    """The checks of all that a preset's bound rests on."""
    scenario = shipped.scenario
    short = scenario.replace(time={"steps": _CHECKED_STEPS})
    resolutions = sorted({1.0, shipped.resolution})
    return [
        Check(scenario.name, functools.partial(problem_signature, scenario, resolutions)),
        Check("the solver", functools.partial(solver_signature, short)),
        Check("the search", functools.partial(search_signature, short, shipped.resolution)),
    ]


def _trustworthiness(candidate: LowerBound) -> tuple[bool, bool, int]:
    """A sort key: first being from this code, then having settled, then the number of episodes."""
    return candidate.is_current, candidate.settled, len(candidate.dp_costs_eur)


def _valid_shipped_bounds(scenario: Scenario) -> list[LowerBound]:
    """The shipped bounds of this scenario that the present code would give too."""
    valid = []
    for file, shipped in _read_bounds(SHIPPED_BOUNDS, scenario).items():
        if differences := ShippedFile(file).remembered_differences(bound_checks(shipped)):
            warnings.warn(
                f"the shipped bound of {scenario.name} is left out, as {'; '.join(differences)}. "
                "`geoheat bound --out FOLDER` computes a new one.",
                stacklevel=1,
            )
        else:
            # Having passed its checks, it counts as this code's own.
            valid.append(replace(shipped, solver=solver_digest()))
    return valid


def _read_bounds(folder: Path, scenario: Scenario) -> dict[Path, LowerBound]:
    """The bounds of this scenario in a folder, by file. A damaged file gets a warning."""
    bounds = {}
    # A hidden file is what a killed save left.
    for file in sorted(folder.glob("[!.]*.npz")):
        try:
            loaded = LowerBound.load(file)
        except NewerFormatError:
            raise
        except GeoHeatError as error:
            warnings.warn(f"{error}. It is passed over.", stacklevel=1)
            continue
        made_for = loaded.scenario
        if made_for.fingerprint == scenario.fingerprint and made_for.start == scenario.start:
            bounds[file] = loaded
    return bounds
