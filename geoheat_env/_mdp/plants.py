"""Choosing a plant by name."""

from geoheat_env._mdp.plant import Plant, ReducedPlant
from geoheat_env._mdp.replay import ReplayedPlant, ReplayLike
from geoheat_env._mdp.tables import StepTables
from geoheat_env._support import unknown

PLANTS = ("reduced", "pde")


def make_plant(
    tables: StepTables, plant: str = "reduced", replay: ReplayLike | None = None
) -> Plant:
    if plant not in PLANTS:
        raise unknown("plant", plant, PLANTS)
    if replay is not None:
        tables = StepTables(tables.scenario, recorded=True)
    made: Plant = ReducedPlant(tables)
    if plant == "pde":
        from geoheat_env._mdp.pde_plant import PdePlant

        made = PdePlant(tables)
    return made if replay is None else ReplayedPlant(made, tables, replay)
