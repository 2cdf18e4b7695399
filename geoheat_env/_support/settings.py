"""The base of every settings object: immutable, strict about keys, and clear when it refuses."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, get_args

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from geoheat_env._support.errors import GeoHeatError, quoted, unknown

# Far beyond any plant, and small enough that products of such numbers stay finite in float32.
LARGEST_NUMBER = 1e9


def plain_number(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


Number = Annotated[
    float, Field(strict=True, ge=-LARGEST_NUMBER, le=LARGEST_NUMBER), BeforeValidator(plain_number)
]
Positive = Annotated[
    float, Field(strict=True, ge=1e-9, le=LARGEST_NUMBER), BeforeValidator(plain_number)
]
NonNegative = Annotated[
    float, Field(strict=True, ge=0, le=LARGEST_NUMBER), BeforeValidator(plain_number)
]
Count = Annotated[int, Field(strict=True, ge=1), BeforeValidator(plain_number)]


class Settings(BaseModel):
    """A frozen model whose constructor raises one `GeoHeatError` for the first bad field."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,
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
    for key, value in changes.items():
        both_tables = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        # A series replaces a mean, and the other way round.
        if both_tables and {"mean", "values"} & value.keys():
            both_tables = ("values" in value) == ("values" in result[key])
        result[str(key)] = merged(result[key], value) if both_tables else value
    return result


def _explain(model: type[BaseModel], error: ValidationError) -> GeoHeatError:
    problems = error.errors()
    # A misspelt key often also leaves a field missing; the spelling is the cause.
    problem = next((p for p in problems if p["type"] == "extra_forbidden"), problems[0])
    path, owner = _follow(model, problem["loc"])
    if problem["type"] == "extra_forbidden":
        key = str(problem["loc"][-1])
        where = f"key in [{path}]:" if path else "key"
        return unknown(where, key, owner.model_fields)
    if problem["type"] == "missing":
        return GeoHeatError(f"{path} is missing")
    reason = problem["msg"].removeprefix("Value error, ")
    reason = re.sub(r"^(Input|String|Tuple|List) should", "must", reason)
    if problem["type"] == "tuple_type":
        reason = "must be a list"
    if problem["type"] == "model_type":
        reason = f"must be a table with the keys {', '.join(owner.model_fields)}"
    if problem["type"] == "value_error" and " = " in reason:  # It names its own field and value.
        return GeoHeatError(f"{path}.{reason}" if path else reason)
    return GeoHeatError(f"{path or 'a key'} = {quoted(problem['input']):.200}: {reason}")


def _follow(model: type[BaseModel], location: tuple[int | str, ...]) -> tuple[str, type[BaseModel]]:
    """The dotted path of `location` without pydantic's union tags, and the last model on it."""
    path = ""
    for part in location:
        if isinstance(part, int):
            path += f"[{part}]"
        elif part in model.model_fields:
            path += f".{part}"
            model = _nested_model(model.model_fields[part].annotation) or model
    return path.lstrip("."), model


def _nested_model(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_nested_model, get_args(annotation))), None)
