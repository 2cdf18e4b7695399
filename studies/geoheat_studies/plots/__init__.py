"""The pictures of the commands and the report. Each function returns a Matplotlib figure."""

from geoheat_studies.plots._canvas import save
from geoheat_studies.plots._fit import fit
from geoheat_studies.plots._paper import (
    feasible_regions,
    temperature_field,
    terminal_cost,
    value_and_decisions,
)
from geoheat_studies.plots._policies import decision_maps
from geoheat_studies.plots._scores import episode
from geoheat_studies.plots._studies import convergence, sizes

__all__ = [
    "convergence",
    "decision_maps",
    "episode",
    "feasible_regions",
    "fit",
    "save",
    "sizes",
    "temperature_field",
    "terminal_cost",
    "value_and_decisions",
]
