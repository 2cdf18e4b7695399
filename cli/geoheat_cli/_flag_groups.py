"""Groups of flags that several commands share, as dataclasses.

Typer wants one parameter for each flag. `with_flag_groups` lets a command take a group instead:

    @with_flag_groups
    def backtest(data: HouseFlags, as_json: flags.Json = False) -> None:
        recording = load_recording(data.file, **data.options())
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import typer


def panel(title: str) -> Callable[..., Any]:
    """A function that declares a flag, from its help and any names, under this title in --help."""

    def option(help_text: str, *names: str) -> Any:
        return typer.Option(*names, help=help_text, rich_help_panel=title)

    return option


class Flags:
    """The base of a group. Its flags default to None, so that the library's defaults apply."""

    def options(self) -> dict[str, Any]:
        """The flags that the user passed, as keywords."""
        return {name: value for name, value in vars(self).items() if value is not None}


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each parameter that is a group, and hand `command` the group."""
    groups: dict[str, type[Flags]] = {}
    flat_parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command, eval_str=True).parameters.items():
        annotation = parameter.annotation
        if isinstance(annotation, type) and issubclass(annotation, Flags):
            groups[name] = annotation
            flat_parameters += inspect.signature(annotation).parameters.values()
        else:
            flat_parameters.append(parameter)

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        for name, group in groups.items():
            fields = inspect.signature(group).parameters
            values = {field: arguments.pop(field) for field in fields}
            arguments[name] = group(**values)
        command(**arguments)

    # Only among keywords may a required parameter follow one with a default.
    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in flat_parameters]
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in keywords}
    return run
