"""The shipped agent for a first winter, which `scripts/pretrain_winter.py` trains."""

import functools
from typing import Any, NamedTuple

import numpy as np

from geoheat_agents._agent import SHIPPED_DIR
from geoheat_agents._winter.memory import Memory
from geoheat_env._support import read_archive

WEIGHTS_FILE = SHIPPED_DIR / "ppo-winter.npz"
WEIGHTS_KIND = "network"
WEIGHTS_VERSION = 1
HIDDEN_LAYERS = (128, 128, 64)


def ppo_pretrained(env: Any, seed: int) -> None:
    """Take the network's likeliest action. No weight changes: only `Memory` follows the house."""
    actor = _Actor(shipped_weights())
    observation, info = env.reset()
    # `Memory` works on batches, so this house is a batch of one.
    memory = Memory(observation[None])
    terminated = False
    while not terminated:
        feasible = info["action_mask"][None]
        logits = actor.logits(memory.features(feasible)[0])
        allowed = memory.masks(feasible)[0]
        action = np.where(allowed, logits, -np.inf).argmax()
        observation, _, terminated, _, info = env.step(action)
        memory.update(np.array([action]), np.array([info["running_cost_eur"]]), observation[None])


@functools.cache
def shipped_weights() -> dict[str, np.ndarray]:
    """The weights of a `MaskablePPO`'s policy, by the names that torch gives them."""
    _, arrays = read_archive(WEIGHTS_FILE, WEIGHTS_KIND, WEIGHTS_VERSION)
    return arrays


class _Layer(NamedTuple):
    weight: np.ndarray
    bias: np.ndarray


class _Actor:
    """The part of the policy that chooses actions, in NumPy, so that playing needs no torch."""

    def __init__(self, weights: dict[str, np.ndarray]) -> None:
        def layer(name: str) -> _Layer:
            return _Layer(weight=weights[f"{name}.weight"], bias=weights[f"{name}.bias"])

        # Torch numbers the activations too, so the linear layers are 0, 2 and 4.
        numbers = range(0, 2 * len(HIDDEN_LAYERS), 2)
        self._hidden = [layer(f"mlp_extractor.policy_net.{number}") for number in numbers]
        self._output = layer("action_net")

    def logits(self, features: np.ndarray) -> np.ndarray:
        values = features
        for layer in self._hidden:
            values = np.maximum(layer.weight @ values + layer.bias, 0)
        return self._output.weight @ values + self._output.bias
