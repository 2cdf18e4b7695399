"""Computed attributes that get in no subclass's way."""

from typing import Any


class overridable(property):
    """A read-only property, except that an object may assign itself a value of that name.

    Users' subclasses often keep counters called `steps` or `episode`.
    """

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is not None and self._name in vars(instance):
            return vars(instance)[self._name]
        return super().__get__(instance, owner)

    def __set__(self, instance: Any, value: Any) -> None:
        vars(instance)[self._name] = value
