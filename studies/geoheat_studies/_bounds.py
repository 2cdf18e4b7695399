"""Lower bounds in a study's folder, for the report's bracket."""

import functools
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from geoheat_baselines import LowerBound, lower_bound
from geoheat_baselines._solvers import solver_digest
from geoheat_env._scenario import Scenario, ScenarioLike
from geoheat_env._support import GeoHeatError, NewerFormatError, PathLike, check_writable, digest
from geoheat_studies._shipped import SHIPPED, Check, ShippedFile
from geoheat_studies._signatures import problem_signature, search_signature, solver_signature

# Bounds of the presets, from `scripts/ship_bounds.py`.
SHIPPED_BOUNDS = SHIPPED
# The solver and the search are checked on so many steps of the bound's own scenario.
_CHECKED_STEPS = 12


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
    if out:
        check_writable(Path(out, "bounds"), folder=True)
    found = lower_bound(scenario, **options)
    if out:
        try:
            found.save(Path(out, "bounds", f"{digest(found.to_dict())}.npz"))
        except GeoHeatError as error:  # The disk may have filled during the search.
            raise GeoHeatError(f"{error}. {found}") from error
    return found


def find_bound(scenario: Scenario, folders: Sequence[Path]) -> LowerBound | None:
    """Of the stored and the shipped ones: by this code, then settled, then with most episodes."""
    stored = [each for folder in folders for each in _read(folder / "bounds", scenario).values()]
    shipped = list(_shipped(scenario))
    best = max(
        [*stored, *shipped],
        key=lambda each: (each.is_current, each.settled, len(each.dp_costs_eur)),
        default=None,
    )
    if stored and best in shipped:
        warnings.warn(
            f"the shipped bound of {scenario.name} is shown: the stored one is from other code, "
            "has not settled, or has fewer episodes",
            stacklevel=1,
        )
    return best


def bound_checks(shipped: LowerBound) -> list[Check]:
    """All that a preset's bound rests on."""
    scenario = shipped.scenario
    short = scenario.replace(time={"steps": _CHECKED_STEPS})
    resolutions = sorted({1.0, shipped.resolution})
    return [
        Check(scenario.name, functools.partial(problem_signature, scenario, resolutions)),
        Check("the solver", functools.partial(solver_signature, short)),
        Check("the search", functools.partial(search_signature, short, shipped.resolution)),
    ]


def _shipped(scenario: Scenario) -> Iterator[LowerBound]:
    """The shipped bounds of this scenario that the present code would give too."""
    for file, shipped in _read(SHIPPED_BOUNDS, scenario).items():
        if differences := ShippedFile(file).remembered_differences(bound_checks(shipped)):
            warnings.warn(
                f"the shipped bound of {scenario.name} is left out, as {'; '.join(differences)}. "
                "`geoheat bound --out FOLDER` computes a new one.",
                stacklevel=1,
            )
        else:
            yield replace(shipped, solver=solver_digest())


def _read(folder: Path, scenario: Scenario) -> dict[Path, LowerBound]:
    bounds = {}
    # A hidden file is what a killed save left.
    for file in sorted(folder.glob("[!.]*.npz")):
        try:
            found = LowerBound.load(file)
        except NewerFormatError:
            raise
        except GeoHeatError as error:
            warnings.warn(f"{error}. It is passed over.", stacklevel=1)
            continue
        made_for = found.scenario
        if (made_for.fingerprint, made_for.start) == (scenario.fingerprint, scenario.start):
            bounds[file] = found
    return bounds
