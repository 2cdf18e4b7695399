"""What `size` returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from geoheat_env._scenario import Scenario

# One row of a table, as it goes into the JSON and the CSV files. `Sizing` lists the keys.
Row = dict[str, Any]


@dataclass(frozen=True)
class Sizing:
    """What each way of heating costs, and what each size of the scenario's own storage saves.

    Attributes:
        scenario: the house before resizing.
        sizes: a row for each: `tank_l`, `storage_m3`, `yearly_cost_eur`, `yearly_saving_eur`,
            `saving_ci95_eur` (the half width), `hours_out_of_limits`, `ground_eur`,
            `heat_pump_eur`, their sum `investment_eur`, `whole_plant_eur`, `payback_years`,
            `lifetime_gain_eur` and `yearly_co2_saving_kg`. What is undefined is None.
        plot: its file, or None if every size failed.
        failed: the reason, by job.
        page: the HTML file, or None if every size failed.
        pays: whether a storage pays back within its life; None if the study cannot tell.
        verdict: the same in words, with the reason.
        warnings: what to know before trusting it.
        answer: which way of heating costs least, in words; or why that cannot be told.
        options: a row for each way, cheapest first, with `option`, `yearly_cost_eur`, its parts
            `annuity_eur`, `upkeep_eur` and `energy_eur`, `yearly_co2_kg`, sizes and energies.
        price_cases: each option's yearly cost under other prices.
        storage_break_even_eur: the price of the storage's ground works at which it ties with the
            best other option; None if there is none.
        assumptions: all that the figures rest on.
    """

    scenario: Scenario
    sizes: list[dict[str, Any]]
    plot: Path | None
    failed: dict[str, str]
    page: Path | None = None
    pays: bool | None = None
    verdict: str = ""
    warnings: tuple[str, ...] = ()
    answer: str = ""
    options: list[dict[str, Any]] = field(default_factory=list)
    price_cases: dict[str, dict[str, float]] = field(default_factory=dict)
    storage_break_even_eur: float | None = None
    assumptions: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Summarise it.

        Returns:
            What `geoheat size --json` prints.
        """
        return vars(self) | {
            "scenario": self.scenario.name,
            "plot": str(self.plot) if self.plot else None,
            "page": str(self.page) if self.page else None,
        }
