"""Our additions to Stable-Baselines3's networks, and the way from those to NumPy."""

import re
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3 import DQN
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork

from geoheat_baselines._episodes import Purpose, Rollout, trials
from geoheat_baselines._policies import RandomPolicy
from geoheat_env import Scenario, TransitionOperator

# The normalisation is measured over about this many steps of random play, which is enough for a
# rough mean and deviation. Their seed is fixed, so all trainings on a scenario share it.
_NORMALISATION_STEPS = 20_000
_NORMALISATION_SEED = 1
# An entry that hardly varies under random play is magnified by no more than the inverse of this.
_SMALLEST_DEVIATION = 0.1


class NetworkArrays(NamedTuple):
    """The part of a network that decides the action, in the form that `Agent` takes."""

    scaling: np.ndarray
    layers: list[np.ndarray]


def network_arrays(model: Any) -> NetworkArrays:
    """Copy the actor of a PPO model, or the Q-network of a DQN model."""
    policy = model.policy
    if isinstance(model, DQN):
        extractor = policy.q_net.features_extractor
        modules = list(policy.q_net.q_net)
        if isinstance(modules[-1], _DuelingHead):
            # The state's value is the same for all actions, so it decides nothing.
            modules[-1] = modules[-1].advantages
    else:
        extractor = policy.features_extractor
        modules = [*policy.mlp_extractor.policy_net, policy.action_net]

    layers = [
        torch.vstack([module.weight.T, module.bias]).detach().numpy()
        for module in modules
        if isinstance(module, torch.nn.Linear)
    ]
    if not isinstance(extractor, Normalise):
        entries = extractor.features_dim
        no_scaling = np.array([np.zeros(entries), np.ones(entries)], np.float32)
        return NetworkArrays(no_scaling, layers)

    # The mixing is linear, so it folds into the first layer's weights. The last row is the bias.
    layers[0][:-1] = extractor.mixing.numpy() @ layers[0][:-1]
    return NetworkArrays(extractor.scaling.numpy().copy(), layers)


class Normalise(BaseFeaturesExtractor):
    """A fixed normalisation inside the network, so that no copy of a model can lose it.

    Args:
        observation_space: the env's.
        scaling: (2, entries): what is subtracted from an observation, and what then multiplies it.
        mixing: (entries, entries): a matrix that is applied after that.
    """

    scaling: torch.Tensor
    mixing: torch.Tensor

    def __init__(self, observation_space: Any, scaling: np.ndarray, mixing: np.ndarray) -> None:
        super().__init__(observation_space, features_dim=scaling.shape[1])
        self.register_buffer("scaling", torch.tensor(scaling))
        self.register_buffer("mixing", torch.tensor(mixing), persistent=False)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        means, factors = self.scaling
        return ((observations - means) * factors) @ self.mixing


def measure_normalisation(scenario: Scenario) -> dict[str, np.ndarray]:
    """The keywords of `Normalise` that give each input a deviation of one under random play.

    The mixing turns later hours' prices into their differences from the present one. Those decide
    when to heat, and are small beside the level that all of a week's prices share.
    """
    observations = _random_play(scenario)
    deviations = np.maximum(observations.std(axis=0), _SMALLEST_DEVIATION)
    scaling = np.array([observations.mean(axis=0), 1 / deviations], np.float32)

    mixing = np.eye(len(deviations), dtype=np.float32)
    price_columns = _price_columns(scenario)
    for later in price_columns[1:]:
        present = price_columns[0]
        differences = observations[:, later] - observations[:, present]
        difference_deviation = max(differences.std(), _SMALLEST_DEVIATION)
        # Undo the scaling of both prices, subtract them, and scale the difference.
        mixing[later, later] = deviations[later] / difference_deviation
        mixing[present, later] = -deviations[present] / difference_deviation
    return {"scaling": scaling, "mixing": mixing}


def _random_play(scenario: Scenario) -> np.ndarray:
    """The observations of whole episodes of random actions, (samples, entries)."""
    episodes = max(1, _NORMALISATION_STEPS // scenario.time.steps)
    observations = []
    for trial in trials(scenario, episodes, _NORMALISATION_SEED, Purpose.VALIDATION):
        rollout = Rollout(RandomPolicy(trial.scenario), trial)
        for _ in range(scenario.time.steps):
            rollout.advance()
            observations.append(rollout.observations)
    return np.concatenate(observations)


def _price_columns(scenario: Scenario) -> list[int]:
    """Where the observation shows the next hours' electricity prices, if it shows them."""
    names = TransitionOperator(scenario).observation_names
    return [column for column, name in enumerate(names) if re.fullmatch(r"electricity_\d+", name)]


class DuelingPolicy(DQNPolicy):
    """DQN's usual network, with a dueling head as its last layer."""

    def make_q_net(self) -> QNetwork:
        network: Any = super().make_q_net()
        network.q_net[-1] = _DuelingHead(network.q_net[-1])
        return network


class _DuelingHead(torch.nn.Module):
    """Q-values as the state's value plus each action's advantage.

    Actions differ by a few euros where states differ by hundreds, so each gets its own output.
    """

    def __init__(self, advantages: torch.nn.Linear) -> None:
        super().__init__()
        self.advantages = advantages
        self.value = torch.nn.Linear(advantages.in_features, 1)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        return self.value(features) + self.advantages(features)
