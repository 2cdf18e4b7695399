"""Which arguments a user's policy takes, read from the names of its parameters."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from inspect import Parameter

from geoheat_env._support import GeoHeatError

USE_A_FUNCTION = "`lambda observations, masks: f(observations, ...)[0]`"

_MASK_NAME = re.compile("mask|legal|feasible|valid_action", re.IGNORECASE)
_STATE_NAME = re.compile("state|hidden|memory|carry|rnn|lstm|^h[x0c]?$|^hxs$", re.IGNORECASE)
# A `predict` that takes any keywords is taken to pass them on to Stable-Baselines3's.
_SB3_KEYWORDS = ("action_masks", "deterministic", "state", "episode_start")
_BY_KEYWORD = (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)
_VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


@dataclass(frozen=True)
class Signature:
    """What a policy takes after the observation, which is always its first argument.

    Attributes:
        mask_keyword: the parameter for the mask, if its name shows it.
        mask_is_second: whether the mask goes in the second place instead, whatever its name.
        state_keyword: the parameter for a recurrent state.
        requires_state: whether that has no default, so that it must get None at first.
        takes_deterministic, takes_episode_start: whether it has these of Stable-Baselines3's.
    """

    mask_keyword: str | None
    mask_is_second: bool
    state_keyword: str | None
    requires_state: bool
    takes_deterministic: bool
    takes_episode_start: bool

    @property
    def takes_mask(self) -> bool:
        return self.mask_is_second or self.mask_keyword is not None


def read_signature(function: Callable, name: str, is_predict: bool) -> Signature:
    """Refuses a function that requires an argument which scoring cannot give."""
    parameters = _parameters_after_observation(function)
    keywords = [parameter.name for parameter in parameters if parameter.kind in _BY_KEYWORD]
    if is_predict and any(parameter.kind == Parameter.VAR_KEYWORD for parameter in parameters):
        keywords += _SB3_KEYWORDS
    mask_keyword = _first_match(_MASK_NAME, keywords)
    state_keyword = _first_match(_STATE_NAME, [word for word in keywords if word != mask_keyword])

    required = [parameter.name for parameter in parameters if _is_required(parameter)]
    recognised = (mask_keyword, state_keyword, "deterministic", "episode_start")
    unfilled = [word for word in required if word not in recognised]

    # A plain function may call its mask anything, as in `lambda o, m: ...`.
    mask_is_second = False
    if parameters and mask_keyword is None and not is_predict:
        second = parameters[0]
        if second.kind == Parameter.VAR_POSITIONAL:
            mask_is_second = True
        elif second.name in unfilled and second.kind != Parameter.KEYWORD_ONLY:
            mask_is_second = True
            unfilled.remove(second.name)

    if unfilled:
        raise GeoHeatError(
            f"{name} needs the argument {unfilled[0]!r}. It can have the observation, "
            "action_masks, deterministic, state and episode_start. Fill in others yourself: "
            + USE_A_FUNCTION
        )
    return Signature(
        mask_keyword=mask_keyword,
        mask_is_second=mask_is_second,
        state_keyword=state_keyword,
        requires_state=state_keyword in required,
        takes_deterministic="deterministic" in keywords,
        takes_episode_start="episode_start" in keywords,
    )


def _parameters_after_observation(function: Callable) -> list[Parameter]:
    """Those that a `functools.partial` has filled in are left out."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:  # Some built-in functions have no signature. The call will show if it fits.
        return []
    # `*args` takes the observation and still has room for more.
    if parameters and parameters[0].kind != Parameter.VAR_POSITIONAL:
        del parameters[0]
    filled_in = getattr(function, "keywords", {})
    return [parameter for parameter in parameters if parameter.name not in filled_in]


def _is_required(parameter: Parameter) -> bool:
    return parameter.default is Parameter.empty and parameter.kind not in _VARIADIC


def _first_match(pattern: re.Pattern[str], names: list[str]) -> str | None:
    return next((name for name in names if pattern.search(name)), None)
