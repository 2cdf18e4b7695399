"""An env's `spec` must go into JSON, for Minari and for experiment trackers."""

import dataclasses
import datetime
import enum
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from geoheat_env._gym.ids import warn_if_id_disagrees
from geoheat_env._mdp import Replay
from geoheat_env._scenario import Scenario


class PlainSpec:
    """Keeps the spec that Gymnasium gives an env, with its arguments as plain data.

    This is also where an env first learns its id, so it warns of a scenario that disagrees.
    """

    def __get__(self, env: Any, _: type | None = None) -> Any:
        return None if env is None else vars(env).get("spec")

    def __set__(self, env: Any, spec: Any) -> None:
        if spec:
            scenario = spec.kwargs.get("scenario")
            warn_if_id_disagrees(spec.id, scenario, spec.kwargs.get("observe_as"), stacklevel=3)
        vars(env)["spec"] = spec and dataclasses.replace(spec, kwargs=_plain(spec.kwargs))


def _plain(value: Any) -> Any:
    if isinstance(value, Scenario):
        return value.to_dict()
    if isinstance(value, Mapping | Replay):
        fields = vars(value) if isinstance(value, Replay) else value
        return {key: _plain(field) for key, field in fields.items()}
    if isinstance(value, list | tuple):
        distinct = {id(item): item for item in value}  # A batch may list one scenario many times.
        plain = {key: _plain(item) for key, item in distinct.items()}
        return [plain[id(item)] for item in value]
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, datetime.date):
        return f"{value:%m-%d}"
    if hasattr(value, "__array__"):
        return np.asarray(value).tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value
