"""Assembles the commands, and turns errors and warnings into single lines on stderr."""

import functools
import io
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer

from geoheat_cli._commands import cache, meters, reference, savings, scoring, training, winter
from geoheat_cli._console import stderr
from geoheat_cli._json_output import stdout_reserved
from geoheat_env import GeoHeatError, __version__

_Command = Callable[..., None]

# `geoheat --help` lists the commands in this order, under these titles.
_COMMANDS_BY_PANEL: dict[str, tuple[_Command, ...]] = {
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
# Typer exits with the same status for a flag that it cannot parse.
_EXIT_BAD_INPUT = 2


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
        warnings.showwarning = _show_warning
        try:
            app = _build(owns_process=arguments is None)
            app(args=arguments, prog_name="geoheat")
        except GeoHeatError as error:
            stderr.print(f"error: {error}")
            sys.exit(_EXIT_BAD_INPUT)
        except MemoryError as error:
            stderr.print(f"error: out of memory ({error or 'no size given'}). Ask for less.")
            sys.exit(_EXIT_BAD_INPUT)


def _show_warning(message: Warning | str, *_details: Any, **_named_details: Any) -> None:
    """A warning's file and line would mean nothing to someone who runs a command."""
    stderr.print(f"warning: {message}")


def _build(owns_process: bool = False) -> typer.Typer:
    """The app with all its commands. It `owns_process` unless a script has called `main`."""
    app = typer.Typer(
        help="Solve, train and score controllers for a heating system with a geothermal storage.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback()(_top_level_flags)
    for panel, commands in _COMMANDS_BY_PANEL.items():
        for command in commands:
            app.command(rich_help_panel=panel)(_with_clean_json(command, owns_process))
    return app


def _print_version(asked: bool) -> None:
    if asked:
        print(f"geoheat {__version__}")
        raise typer.Exit


def _top_level_flags(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
) -> None:
    """Declares the flags that come before a command. Their callbacks do all the work."""


def _with_clean_json(command: _Command, owns_process: bool) -> _Command:
    """Under --json, nothing but the result reaches stdout, whatever a user's code prints."""

    @functools.wraps(command)
    def run(**options: Any) -> None:
        if options.get("as_json"):
            with stdout_reserved(until_exit=owns_process):
                command(**options)
        else:
            command(**options)

    return run
