"""Running a torch module as a policy.

torch is optional and slow to load. If nobody has imported it, no model can be a module.
"""

import contextlib
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from geoheat_env._support import GeoHeatError

# Keeps the logarithm of a probability of zero finite.
_TINY_PROBABILITY = 1e-30


def is_torch_module(model: Any) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(model, torch.nn.Module)


def for_inference(module: Any, function: Callable, cleanup: contextlib.ExitStack) -> Callable:
    """`function` without gradients. Dropout and batch statistics are off until `cleanup` closes."""
    for submodule in module.modules():
        cleanup.callback(setattr, submodule, "training", submodule.training)
    module.eval()
    return sys.modules["torch"].no_grad()(function)


class TensorConverter:
    """Makes tensors on a module's device, with floats of its precision."""

    def __init__(self, module: Any) -> None:
        self._torch = sys.modules["torch"]
        self._weights = next(module.parameters(), self._torch.empty(0))

    def __call__(self, value: Any) -> Any:
        """Convert an array, or the arrays in a dict. Anything else stays as it is."""
        if isinstance(value, dict):
            return {key: self(entry) for key, entry in value.items()}
        if not isinstance(value, np.ndarray):
            return value
        dtype = self._weights.dtype if value.dtype.kind == "f" else None
        return self._torch.as_tensor(value, dtype=dtype, device=self._weights.device)


def without_tensors(output: Any) -> Any:
    """A tensor as an array, and a torch distribution as the array of its logits."""
    output = getattr(output, "logits", output)
    return output.detach().cpu().numpy() if hasattr(output, "detach") else output


def choose_actions(output: Any, mask: np.ndarray, name: str, deterministic: bool) -> Any:
    """The best feasible actions, or sampled ones, if `output` has a float for each action.

    Those are logits, Q-values or probabilities. Any other output is taken to be the actions.
    """
    ratings = np.asarray(output)
    if ratings.dtype.kind != "f" or ratings.shape[-1:] != mask.shape[-1:]:
        return output
    if np.isnan(ratings).any():
        raise GeoHeatError(f"{name} returned NaN")
    if not deterministic:
        are_probabilities = (ratings >= 0).all() and np.allclose(ratings.sum(axis=-1), 1)
        logits = np.log(ratings + _TINY_PROBABILITY) if are_probabilities else ratings
        # The Gumbel-max trick samples from the softmax. Scoring seeds the global generator.
        ratings = logits + np.random.gumbel(size=logits.shape)  # noqa: NPY002
    return np.where(mask, ratings, -np.inf).argmax(axis=-1).reshape(mask.shape[:-1])
