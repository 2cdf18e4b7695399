"""Lower bounds in a study's folder, for the report's bracket."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from geoheat_baselines import LowerBound, lower_bound
from geoheat_env._scenario import Scenario, ScenarioLike
from geoheat_env._support import PathLike, digest

# Bounds of the presets, from `scripts/ship_bounds.py`.
SHIPPED_BOUNDS = Path(__file__).parent / "shipped"


def bound(
    scenario: ScenarioLike = "paper", out: PathLike | None = None, **options: Any
) -> LowerBound:
    """Bound the optimal cost from below, as `geoheat bound` does.

    Args:
        scenario: a preset's name, a TOML path, a dict or a `Scenario`.
        out: a study's folder to keep the bound in. Its report then shows it.
        **options: as for `geoheat_baselines.lower_bound`.

    Returns:
        The bound.

    Raises:
        GeoHeatError: if an argument is invalid, or the file cannot be written.
    """
    found = lower_bound(scenario, **options)
    if out:
        found.save(Path(out, "bounds", f"{digest(found.to_dict())}.npz"))
    return found


def find_bound(scenario: Scenario, folders: Sequence[Path]) -> LowerBound | None:
    """The one with the most episodes, and a settled one if there is such."""
    files = [file for folder in folders for file in sorted(folder.glob("bounds/*.npz"))]
    for some in (files, sorted(SHIPPED_BOUNDS.glob("*.npz"))):
        problem = (scenario.fingerprint, scenario.start)
        fitting = [
            b
            for b in map(LowerBound.load, some)
            if (b.scenario.fingerprint, b.scenario.start) == problem
        ]
        if fitting:
            return max(fitting, key=lambda each: (each.settled, len(each.dp_costs_eur)))
    return None
