"""Assembles the commands, and turns errors and warnings into single lines on stderr."""

import importlib
import io
import sys
import warnings
from collections.abc import Sequence

import typer

from geoheat_cli._console import stderr
from geoheat_env import GeoHeatError

# Each is a module of `_commands` with a function of the same name.
_COMMANDS = {
    "Train and score": ("demo", "solve", "train", "evaluate", "sweep", "report", "dataset"),
    "Your own data": ("example", "inspect", "fit", "backtest", "size"),
    "Check the reference": ("converge", "figures"),
}


def _build() -> typer.Typer:
    app = typer.Typer(
        help="Solve, train and score controllers for a heating system with a geothermal storage.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback()(lambda: None)
    for panel, names in _COMMANDS.items():
        for name in names:
            module = importlib.import_module(f"geoheat_cli._commands.{name}")
            app.command(rich_help_panel=panel)(getattr(module, name))
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line and exit: with 0 on success and 2 on bad input."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A terminal may lack a name's letters.
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: stderr.print(f"warning: {message}")
        try:
            _build()(args=arguments, prog_name="geoheat")
        except GeoHeatError as error:
            stderr.print(f"error: {error}")
            sys.exit(2)
