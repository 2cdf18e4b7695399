"""Computed attributes that get in no subclass's way."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class overridable(Generic[Value]):
    """Like `property`, except that a subclass may assign an attribute of that name for itself.

    Users' subclasses often keep counters called `steps` or `episode`.
    """

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        return self._compute(instance)
