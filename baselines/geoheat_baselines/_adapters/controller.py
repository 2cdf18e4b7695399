"""One way to call any kind of model: `begin` an episode, then `act` on each observation."""

import contextlib
import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gymnasium import Space

from geoheat_baselines._adapters import torch_module
from geoheat_baselines._adapters.seeding import reseed
from geoheat_baselines._adapters.signature import USE_A_FUNCTION, read_signature
from geoheat_env._support import GeoHeatError

# The names under which models offer to forget an episode. The first that one has is called.
_RESETS = ("reset", "reset_state", "reset_states", "reset_hidden", "begin_episode", "start_episode")


def owner_of(model: Any) -> Any:
    """The object behind a bound method or a partial, which holds any state and training env."""
    while isinstance(model, functools.partial):
        model = model.func
    return model.__self__ if inspect.ismethod(model) else model


class Controller:
    """Calls a model's `predict` or `act`, a torch module, or a function.

    It carries a recurrent state from call to call. `cleanup` undoes what it changes in the model.
    """

    def __init__(
        self, model: Any, name: str, deterministic: bool, cleanup: contextlib.ExitStack
    ) -> None:
        self._name = name
        self._deterministic = deterministic
        owner = owner_of(model)
        self._owner = owner

        method = getattr(model, "predict", None) or getattr(model, "act", None)
        self._function = method or model
        _check_is_policy(model, self._function, name)
        is_predict = hasattr(model, "predict") or getattr(model, "__name__", "") == "predict"

        inspected = self._function
        self._to_tensors: torch_module.TensorConverter | None = None
        if torch_module.is_torch_module(owner):
            self._function = torch_module.for_inference(owner, self._function, cleanup)
            # A module takes tensors, but a `predict` takes arrays, as in Stable-Baselines3.
            if not is_predict and model in (owner, owner.forward):
                self._to_tensors = torch_module.TensorConverter(owner)
                inspected = method or owner.forward
        self._signature = read_signature(inspected, name, is_predict)

        resets = (getattr(owner, reset_name, None) for reset_name in _RESETS)
        self._reset = next(filter(callable, resets), None)
        self._action_space = _borrow_action_space(owner, cleanup)

    @property
    def takes_mask(self) -> bool:
        """A module always does, since the mask chooses among its ratings."""
        return self._signature.takes_mask or self._to_tensors is not None

    @property
    def has_reset(self) -> bool:
        return self._reset is not None

    def seed(self, seed: int, action_space: bool) -> None:
        """Seed the global generators, and if asked, the model's own action space."""
        reseed(seed)
        if action_space and self._action_space is not None:
            self._action_space.seed(seed)

    def begin(self, episodes: int, transforms: Sequence[Callable[[Any], Any]]) -> None:
        """Start a batch of episodes, whose observations will each pass through `transforms`."""
        self._state = self._reset_model()
        self._episodes = episodes
        self._is_first_step = True
        self._transforms = transforms

    def act(self, observation: Any, mask: np.ndarray | None) -> Any:
        """The model's action for one observation, or its actions for a batch."""
        for transform in self._transforms:
            observation = transform(observation)
        output = self._call_model(observation, mask)
        self._is_first_step = False
        if isinstance(output, tuple):
            self._check_is_actions_and_state(output)
            output, self._state = output
        output = torch_module.without_tensors(output)
        if self._to_tensors is None or mask is None:
            return output
        return torch_module.choose_actions(output, mask, self._name, self._deterministic)

    def _reset_model(self) -> Any:
        """Have the model forget its last episode, and return its first recurrent state, if any."""
        if self._reset is None:
            return None
        try:
            state = self._reset()
        except Exception as error:
            message = f"{self._name}'s reset() raised {error!r:.300}. It gets no arguments."
            raise GeoHeatError(message) from error
        return None if state is self._owner else state  # Some return themselves, for chaining.

    def _call_model(self, observation: Any, mask: np.ndarray | None) -> Any:
        signature = self._signature
        arguments = [observation]
        keywords: dict[str, Any] = {}
        if signature.mask_is_second:
            arguments.append(mask)
        elif signature.mask_keyword and mask is not None:
            keywords[signature.mask_keyword] = mask
        if signature.takes_deterministic:
            keywords["deterministic"] = self._deterministic
        if signature.takes_episode_start:
            keywords["episode_start"] = np.full(self._episodes, self._is_first_step)
        if self._to_tensors is not None:
            arguments = [self._to_tensors(argument) for argument in arguments]
            keywords = self._to_tensors(keywords)
        # The state goes back exactly as the model returned it.
        if signature.state_keyword and (self._state is not None or signature.requires_state):
            keywords[signature.state_keyword] = self._state
        return self._function(*arguments, **keywords)

    def _check_is_actions_and_state(self, output: tuple) -> None:
        """Refuse a second value that could not be given back, as the model may depend on it."""
        if len(output) == 2 and (self._signature.state_keyword or output[1] is None):
            return
        raise GeoHeatError(
            f"{self._name} returned {len(output)} values, and only the actions and a "
            "recurrent state for an argument named `state` are understood. Name it so, or "
            f"return the actions alone: {USE_A_FUNCTION}"
        )


def _check_is_policy(model: Any, function: Any, name: str) -> None:
    if callable(function) and not inspect.isclass(model):
        return
    kind = "class" if inspect.isclass(model) else type(model).__name__
    raise GeoHeatError(
        f"{name} is a {kind}: a policy needs a predict(observations) method, or must be a "
        "function, as in `lambda observations, masks: actions`"
    )


def _borrow_action_space(owner: Any, cleanup: contextlib.ExitStack) -> Space | None:
    """The model's action space, to be seeded. `cleanup` gives it its own generator back."""
    space = getattr(owner, "action_space", None)
    if not isinstance(space, Space):
        return None
    # Gymnasium has no public way to set a space's generator. Without this one, it stays seeded.
    if hasattr(space, "_np_random"):
        cleanup.callback(setattr, space, "_np_random", space._np_random)
    return space
