"""The flags that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Json = Annotated[bool, typer.Option("--json", help="Print only the result, as JSON.")]
Scenario = Annotated[
    str, typer.Option("--scenario", help="paper, market, house, spot, or a TOML file.")
]
StartDate = Annotated[str | None, typer.Option(help="Begin on this day of the year, as MM-DD.")]
Days = Annotated[float | None, typer.Option(help="Run this many days.")]
Workers = Annotated[int | None, typer.Option(help="Local processes. Default: one for each core.")]
Scheduler = Annotated[str | None, typer.Option(help="A Dask scheduler's address, to run there.")]
Seed = Annotated[int, typer.Option(help="Chooses the episodes.")]
Out = Annotated[Path, typer.Option(help="The folder to write.")]
Method = Annotated[str, typer.Option(help="dp, the reference, or dp-paper.")]
SpotPrices = Annotated[
    Path | None, typer.Option(help="A file of hourly wholesale electricity prices to use.")
]
SpotUnit = Annotated[
    str | None, typer.Option(help="Its unit, if it states none: EUR/MWh, ct/kWh or EUR/kWh.")
]
SpotColumn = Annotated[str | None, typer.Option(help="Its column, if it has several.")]
Timezone = Annotated[
    str | None, typer.Option(help="The house's zone, which the tariff's hours follow.")
]
