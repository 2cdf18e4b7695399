"""Calling a user's model with the arguments that it takes, and reading its answer."""

import inspect
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from geoheat_env._support import GeoHeatError

_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
_OFFERED = ("deterministic", "state", "episode_start")
_MASK_WORDS = ("mask", "legal", "feasible", "valid_action")


class Caller:
    """Calls a model's `predict` or `act`, a torch module, or a function.

    The first argument is the observation, whatever its name. A recurrent state that comes back
    beside the actions is passed in again, until `begin`.
    """

    def __init__(self, model: Any, name: str, deterministic: bool) -> None:
        self._name, self._deterministic = name, deterministic
        torch = sys.modules.get("torch")
        self._torch = torch if torch and isinstance(model, torch.nn.Module) else None
        self._model = model
        method = getattr(model, "predict", None) or getattr(model, "act", None)
        if not callable(method or model) or inspect.isclass(model):
            kind = "class" if inspect.isclass(model) else type(model).__name__
            raise GeoHeatError(
                f"{name} is a {kind}: a policy needs a predict(observations) method, or must be a "
                "function, as in `lambda observations, masks: actions`"
            )
        self._function = method or model
        # Stable-Baselines3's policies are modules too, but their `predict` takes NumPy arrays.
        self._takes_tensors = self._torch is not None and not hasattr(model, "predict")
        described = model.forward if self._takes_tensors and not method else self._function
        self._read_signature(described, any_second_is_mask=not hasattr(model, "predict"))
        self.gets_mask = self._mask_key is not None or self._takes_tensors
        self.begin()

    def begin(self) -> None:
        self._memory, self._starting = None, True

    def __call__(self, observation: Any, mask: np.ndarray | None, rows: int = 1) -> Any:
        offered: dict[str, Any] = {"deterministic": self._deterministic, "state": self._memory}
        if "episode_start" in self._keys:
            offered["episode_start"] = np.full(rows, self._starting)
        arguments, keywords = [observation], {key: offered[key] for key in self._keys}
        if self._mask_key == "":
            arguments.append(mask)
        elif self._mask_key and mask is not None:
            keywords[self._mask_key] = mask
        answer = self._run(arguments, keywords)
        if isinstance(answer, tuple):
            if len(answer) != 2:
                raise GeoHeatError(
                    f"{self._name} returned {len(answer)} values, and not actions or (actions, "
                    "state). Pick the actions out: `lambda observations, masks: f(observations)[0]`"
                )
            answer, self._memory = answer
        self._starting = False
        answer = getattr(answer, "logits", answer)  # Of a torch distribution.
        answer = answer.detach().cpu().numpy() if hasattr(answer, "detach") else answer
        return self._from_ratings(answer, mask) if self._takes_tensors else answer

    def _read_signature(self, function: Callable, any_second_is_mask: bool) -> None:
        """`_mask_key` is a keyword, "" for the second place, or None."""
        try:
            first, *rest = inspect.signature(function).parameters.values()
        except ValueError:  # It is built in, or takes nothing; the call will tell.
            self._keys, self._mask_key = [], None
            return
        rest = [first, *rest] if first.kind == first.VAR_POSITIONAL else rest
        names = [p.name for p in rest if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
        takes_any = any(p.kind == p.VAR_KEYWORD for p in rest)
        self._keys = [
            key for key in _OFFERED if key in names or (takes_any and not any_second_is_mask)
        ]
        masks = [name for name in names if any(word in name.lower() for word in _MASK_WORDS)]
        needed = [
            p for p in rest if p.default is p.empty and p.kind in (*_POSITIONAL, p.KEYWORD_ONLY)
        ]
        unknown = [p for p in needed if p.name not in (*masks[:1], *self._keys)]
        self._mask_key = masks[0] if masks else None
        if not masks and any_second_is_mask and rest:
            if rest[0] in unknown[:1] and rest[0].kind in _POSITIONAL:
                self._mask_key, unknown = "", unknown[1:]
            elif rest[0].kind == rest[0].VAR_POSITIONAL:
                self._mask_key = ""
        elif not masks and takes_any:
            self._mask_key = "action_masks"
        if unknown:
            raise GeoHeatError(
                f"{self._name} needs the argument {unknown[0].name!r}. It can have the "
                f"observation, action_masks, {', '.join(_OFFERED)}. Fill in others yourself: "
                f"`lambda observations, masks: f(observations, {unknown[0].name}=...)`"
            )

    def _run(self, arguments: list[Any], keywords: dict[str, Any]) -> Any:
        torch: Any = self._torch
        if torch is None:
            return self._function(*arguments, **keywords)
        weights = next(self._model.parameters(), torch.empty(0))

        def converted(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: converted(each) for key, each in value.items()}
            if not isinstance(value, np.ndarray) or not self._takes_tensors:
                return value
            dtype = weights.dtype if value.dtype.kind == "f" else None
            return torch.as_tensor(value, dtype=dtype, device=weights.device)

        # Dropout and batch statistics must rest, and each module's mode must come back.
        modes = [(module, module.training) for module in self._model.modules()]
        self._model.eval()
        try:
            with torch.no_grad():
                return self._function(*map(converted, arguments), **converted(keywords))
        finally:
            for module, training in modes:
                module.training = training

    def _from_ratings(self, answer: Any, mask: np.ndarray | None) -> Any:
        """A module's floats for each action are logits or Q-values; its integers are actions."""
        ratings = np.asarray(answer)
        if mask is None or ratings.dtype.kind != "f" or ratings.shape[-1:] != mask.shape[-1:]:
            return answer
        if np.isnan(ratings).any():
            raise GeoHeatError(f"{self._name} returned NaN")
        if not self._deterministic:
            if (ratings >= 0).all() and np.allclose(ratings.sum(axis=-1), 1):
                ratings = np.log(ratings + 1e-30)  # They are chances already.
            ratings = ratings + np.random.gumbel(size=ratings.shape)  # noqa: NPY002 (`seeded` seeds it)
        return np.where(mask, ratings, -np.inf).argmax(axis=-1).reshape(mask.shape[:-1])
