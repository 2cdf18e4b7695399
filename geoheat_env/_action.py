"""The five actions."""

from enum import IntEnum


class Action(IntEnum):
    """The paper's action plus 2."""

    SPILL = 0
    STORE = 1
    WAIT = 2
    HEAT_PUMP = 3
    FUEL = 4

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")
