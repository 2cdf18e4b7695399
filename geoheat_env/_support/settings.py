"""The base of every settings object: immutable, strict about keys, and clear when it refuses."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, get_args

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from geoheat_env._support.errors import GeoHeatError, quoted, unknown

# Far beyond any plant, and small enough that products of such numbers stay finite in float32.
LARGEST_NUMBER = 1e9
_SMALLEST_POSITIVE = 1 / LARGEST_NUMBER
_MOST_QUOTED_CHARACTERS = 200


def plain_number(value: Any) -> Any:
    """A NumPy scalar as Python's own number. Anything else is returned as it is."""
    return value.item() if isinstance(value, np.generic) else value


# These are strict, so that neither "3" nor True passes for a number.
_FROM_NUMPY = BeforeValidator(plain_number)
Number = Annotated[float, Field(strict=True, ge=-LARGEST_NUMBER, le=LARGEST_NUMBER), _FROM_NUMPY]
Positive = Annotated[
    float, Field(strict=True, ge=_SMALLEST_POSITIVE, le=LARGEST_NUMBER), _FROM_NUMPY
]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=LARGEST_NUMBER), _FROM_NUMPY]
Count = Annotated[int, Field(strict=True, ge=1), _FROM_NUMPY]


class Settings(BaseModel):
    """A frozen model whose constructor raises one `GeoHeatError` for the first bad field.

    A field's validator raises `ValueError("must ...")`, and the key and the value are put before
    that. A validator of several fields names them itself, as in `"min_c = 95: must ..."`.
    """

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,  # Importing a model then costs little, until it is first used.
        use_attribute_docstrings=True,
    )

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise _explain(type(self), error) from None

    # Without this mark pydantic would call __init__ for nested models too, and lose their path.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes` laid over it, table by table."""
    result = dict(base)
    for key, change in changes.items():
        if _can_merge(result.get(key), change):
            result[str(key)] = merged(result[key], change)
        else:
            result[str(key)] = change
    return result


def _can_merge(old: Any, new: Any) -> bool:
    """Two tables are merged, unless one is a series (`values`) and the other has a `mean`."""
    if not isinstance(old, Mapping) or not isinstance(new, Mapping):
        return False
    if "values" in new:
        return "values" in old
    if "mean" in new:
        return "values" not in old
    return True


def _explain(model: type[BaseModel], error: ValidationError) -> GeoHeatError:
    """One of pydantic's problems, as a line that names the key, the value and the rule."""
    problems = error.errors()
    # A misspelt key often also leaves a field missing. The spelling is the cause.
    unknown_keys = [problem for problem in problems if problem["type"] == "extra_forbidden"]
    problem = unknown_keys[0] if unknown_keys else problems[0]
    path, innermost_model = _follow(model, problem["loc"])
    if unknown_keys:
        what = f"key in [{path}]:" if path else "key"
        return unknown(what, str(problem["loc"][-1]), innermost_model.model_fields)
    if problem["type"] == "missing":
        return GeoHeatError(f"{path} is missing")
    rule = _broken_rule(problem, innermost_model)
    names_its_own_key = problem["type"] == "value_error" and " = " in rule
    if names_its_own_key:
        return GeoHeatError(f"{path}.{rule}" if path else rule)
    value = quoted(problem["input"])[:_MOST_QUOTED_CHARACTERS]
    return GeoHeatError(f"{path or 'a key'} = {value}: {rule}")


def _broken_rule(problem: Mapping[str, Any], model: type[BaseModel]) -> str:
    """pydantic's message, in the words of TOML."""
    if problem["type"] == "tuple_type":
        return "must be a list"
    if problem["type"] == "model_type":
        return f"must be a table with the keys {', '.join(model.model_fields)}"
    message = problem["msg"].removeprefix("Value error, ")
    return re.sub(r"^(Input|String|Tuple|List) should", "must", message)


def _follow(model: type[BaseModel], location: tuple[int | str, ...]) -> tuple[str, type[BaseModel]]:
    """The dotted path of `location` without pydantic's union tags, and the last model on it."""
    path = ""
    for part in location:
        if isinstance(part, int):
            path += f"[{part}]"
        elif part in model.model_fields:
            path += f".{part}"
            model = nested_model(model.model_fields[part].annotation) or model
    return path.lstrip("."), model


def nested_model(annotation: Any) -> type[BaseModel] | None:
    """The first model in a field's type, such as `Cycle` in `tuple[Cycle, ...]`."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    for argument in get_args(annotation):
        if model := nested_model(argument):
            return model
    return None
