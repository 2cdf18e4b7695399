"""A program written against a release keeps working: its names, parameters and flags stay.

Each file in fixtures/api describes one release, and is never rewritten. To describe a new one:
python tests/test_public_names.py > tests/fixtures/api/RELEASE.json
"""

import dataclasses
import importlib
import inspect
import json
from pathlib import Path

import gymnasium
import pydantic
import pytest
import typer

from geoheat_cli._app import _build

RELEASES = sorted((Path(__file__).parent / "fixtures/api").glob("*.json"))
MODULES = [
    *(f"geoheat_env{name}" for name in ("", ".vector", ".wrappers", ".storage", ".data", ".jax")),
    *("geoheat_studies", "geoheat_studies.plots"),
    *("geoheat_baselines", "geoheat_agents", "geoheat_agents.sb3", "geoheat_cli"),
]


def parameters(function):
    """Each as [name, kind, whether it has a default]."""
    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, p.default is not p.empty] for p in found]


def members(name, thing):
    """What a public name offers: None for a value, and the parameters of what can be called."""
    if not inspect.isclass(thing):
        return {name: parameters(thing) if callable(thing) else None}
    found = {name: None}
    for owner in reversed(thing.__mro__):
        if not owner.__module__.startswith("geoheat"):
            continue
        for key in vars(owner):
            if key == "__init__" or not key.startswith(("_", "model_")):
                member = getattr(thing, key)
                found[f"{name}.{key}"] = parameters(member) if inspect.isroutine(member) else None
    if dataclasses.is_dataclass(thing):
        fields = [field.name for field in dataclasses.fields(thing)]
        found |= {f"{name}.{key}": None for key in fields if not key.startswith("_")}
    if issubclass(thing, pydantic.BaseModel):
        for key, field in thing.model_fields.items():
            nested = isinstance(field.default, pydantic.BaseModel)
            found |= members(f"{name}.{key}", type(field.default) if nested else None)
    return found


def describe():
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            found |= members(f"{module.__name__}.{name}", getattr(module, name))
    for name, command in typer.main.get_command(_build()).commands.items():
        for flag in command.params:
            found |= {f"geoheat {name} {each}": None for each in flag.opts + flag.secondary_opts}
    return found | {env_id: None for env_id in gymnasium.registry if env_id.startswith("GeoHeat")}


def still_accepts(old, new):
    """Whether every call that fitted the `old` parameters fits the `new` ones."""
    old_places, new_places = (
        [name for name, kind, _ in each if kind.startswith("POSITIONAL")] for each in (old, new)
    )
    now = {name: (kind, optional) for name, kind, optional in new}
    for name, kind, optional in old:
        kind_now, optional_now = now.pop(name, (None, False))
        if kind_now not in (kind, "POSITIONAL_OR_KEYWORD") or optional > optional_now:
            return False
    added_are_optional = all(optional or "VAR" in kind for kind, optional in now.values())
    return added_are_optional and new_places[: len(old_places)] == old_places


def broken(released, present):
    return [
        name
        for name, old in released.items()
        if name not in present or (old and not still_accepts(old, present[name] or []))
    ]


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_all_that_was_released_is_still_there(release):
    assert broken(json.loads(release.read_text()), describe()) == []


@pytest.mark.parametrize(
    ("now", "fits"),
    [
        (lambda a, b=0, d=0, *, c=0, e=0: 0, True),
        (lambda a, b=0, c=0: 0, True),
        (lambda a, b=0: 0, False),
        (lambda a, b, *, c=0: 0, False),
        (lambda a, d=0, b=0, *, c=0: 0, False),
        (lambda a, *, b=0, c=0: 0, False),
        (lambda a, b=0, *, c=0, d: 0, False),
        (None, False),
    ],
)
def test_a_break_is_noticed(now, fits):
    released = members("f", lambda a, b=0, *, c=0: 0)
    assert broken(released, members("f", now) if now else {}) == ([] if fits else ["f"])


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in describe().items())
    print("{\n" + ",\n".join(lines) + "\n}")
