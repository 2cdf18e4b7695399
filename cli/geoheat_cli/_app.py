"""Assembles the commands, and turns errors and warnings into single lines on stderr."""

import functools
import io
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer

from geoheat_cli._commands import cache, meters, reference, savings, scoring, training, winter
from geoheat_cli._console import stderr, stdout_reserved
from geoheat_env import GeoHeatError, __version__

_COMMANDS: dict[str, tuple] = {
    "Train and score": (
        training.demo,
        training.train,
        training.sweep,
        scoring.evaluate,
        scoring.report,
        winter.winter,
    ),
    "Your own data": (meters.example, meters.inspect, meters.fit, savings.backtest, savings.size),
    "The reference": (
        reference.solve,
        reference.bound,
        reference.converge,
        reference.figures,
        reference.dataset,
        cache.cache,
    ),
}


def _print_version(asked: bool) -> None:
    if asked:
        print(f"geoheat {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
) -> None:
    pass


def _with_clean_json(command: Callable[..., None], owns_process: bool) -> Callable[..., None]:
    """Under --json, nothing but the result reaches stdout, whatever a user's code prints."""

    @functools.wraps(command)
    def run(**options: Any) -> None:
        if options.get("as_json"):
            with stdout_reserved(until_exit=owns_process):
                command(**options)
        else:
            command(**options)

    return run


def _build(owns_process: bool = False) -> typer.Typer:
    app = typer.Typer(
        help="Solve, train and score controllers for a heating system with a geothermal storage.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback()(_options)
    for panel, commands in _COMMANDS.items():
        for command in commands:
            app.command(rich_help_panel=panel)(_with_clean_json(command, owns_process))
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line.

    Args:
        arguments: the words after `geoheat`. By default, those of this process.

    Raises:
        SystemExit: always: with 0 on success, 1 if a job failed, and 2 on bad input.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A terminal may lack a name's letters.
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: stderr.print(f"warning: {message}")
        try:
            _build(owns_process=arguments is None)(args=arguments, prog_name="geoheat")
        except GeoHeatError as error:
            stderr.print(f"error: {error}")
            sys.exit(2)
        except MemoryError as error:
            stderr.print(f"error: out of memory ({error or 'no size given'}). Ask for less.")
            sys.exit(2)
