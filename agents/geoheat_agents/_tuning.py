"""The tuned hyperparameters, as changes to the defaults of `Hyperparameters`.

They depend on the algorithm and on the kind of scenario, and are built up in three layers:

1. `model_free`: for learning from the env's rewards alone. The plain algorithms stop here.
2. What a masked algorithm changes in every scenario.
3. What it changes in one kind of scenario.
"""

from enum import Enum, auto
from typing import Any

from geoheat_agents._algorithms import is_masked, is_ppo
from geoheat_env._scenario import Scenario, load_scenario

Changes = dict[str, Any]


class _Kind(Enum):
    PAPER = auto()  # The preset `paper`.
    DRAWN = auto()  # Each episode is drawn from many weeks or houses, as in `spot`.
    LONG = auto()  # One long episode, as in `house`.
    OTHER = auto()  # One short episode, as in `market`.


# Episodes of more steps need a discount and reward shaping to learn at all.
_LONG_EPISODE_STEPS = 500


def tuned(algorithm: str, scenario: Scenario) -> Changes:
    changes = model_free(algorithm, scenario)
    if not is_masked(algorithm):
        return changes
    kind = _kind_of(scenario)
    if is_ppo(algorithm):
        return changes | _MASKED_PPO | _MASKED_PPO_BY_KIND.get(kind, {})
    return changes | _MASKED_DQN | _MASKED_DQN_BY_KIND.get(kind, {})


def model_free(algorithm: str, scenario: Scenario) -> Changes:
    """The values for learning from the env's rewards alone.

    They must not change: release 0.1 uses them for every algorithm, and its runs are found by them.
    """
    kind = _kind_of(scenario)
    changes: Changes = {}
    if not is_ppo(algorithm):
        changes |= _DQN
    elif kind is _Kind.PAPER:
        changes |= _PPO_ON_PAPER

    if kind is _Kind.LONG:
        changes |= _LONG_EPISODES
    elif kind is _Kind.DRAWN:
        changes |= _DRAWN_EPISODES
    return changes


def _kind_of(scenario: Scenario) -> _Kind:
    if scenario.weeks is not None or scenario.houses is not None:
        return _Kind.DRAWN
    if scenario.time.steps > _LONG_EPISODE_STEPS:
        return _Kind.LONG
    if scenario.fingerprint == load_scenario("paper").fingerprint:
        return _Kind.PAPER
    return _Kind.OTHER


# Layer 1: learning from the env's rewards alone.

# From the paper's one start, PPO must explore more to find out what the storage is for.
_PPO_ON_PAPER: Changes = {
    "steps": 6_000_000,
    "learning_rate": 5e-3,
    "batch_size": 2048,
    "epochs": 4,
    "gae_lambda": 0.6,
    "entropy": 0.02,
}
_DQN: Changes = {"steps": 3_000_000, "rollout_steps": 1, "learning_rate": 3e-3}
_LONG_EPISODES: Changes = {
    "steps": 3_000_000,
    "gamma": 0.98,
    "gae_lambda": 0.9,
    "learning_rate": 3e-3,
    "tank_shaping": 0.75,
    "storage_shaping": 0.35,
    "validations": 6,
    "validation_episodes": 16,
}
_DRAWN_EPISODES: Changes = {
    "gamma": 0.97,
    "reward_scale": 6.0,
    "tank_shaping": 0.3,
    "storage_shaping": 0.0,
    "validations": 6,
    "validation_episodes": 32,
}

# Layer 2: the masked algorithms. With the control variate, they learn from far fewer samples.

_MASKED: Changes = {"luck_pairs": 2, "validations": 8, "validation_episodes": 600}
_MASKED_PPO: Changes = {**_MASKED, "learning_rate": 4e-3, "gae_lambda": 0.6, "entropy": 0.003}
_MASKED_DQN: Changes = {
    **_MASKED,
    "steps": 4_000_000,
    "envs": 256,
    "learning_rate": 2e-3,
    "batch_size": 512,
    "gradient_steps": 3,
    "target_rate": 0.15,
    "buffer_size": 150_000,
    "warm_up_steps": 20_000,
    "gap_widening": 0.8,
}

# Layer 3: the masked algorithms in each kind of scenario. An entry that begins with a table of
# layer 1 takes back what layer 2 changed in it.

_MASKED_DRAWN: Changes = {**_DRAWN_EPISODES, "luck_pairs": 1, "validations": 4}
_MASKED_LONG: Changes = {"luck_pairs": 1, "validations": 3, "validation_episodes": 8}
_MASKED_PPO_BY_KIND: dict[_Kind, Changes] = {
    _Kind.PAPER: {**_PPO_ON_PAPER, "steps": 7_000_000, "entropy": 0.005},
    _Kind.DRAWN: {
        **_MASKED_DRAWN,
        "steps": 15_000_000,
        "layers": (128, 64, 64),
        "learning_rate": 3e-3,
        "gae_lambda": 0.7,
        "entropy": 0.003,
    },
    _Kind.LONG: {**_LONG_EPISODES, **_MASKED_LONG, "steps": 2_500_000, "entropy": 0.005},
}
_MASKED_DQN_BY_KIND: dict[_Kind, Changes] = {
    _Kind.PAPER: {
        "steps": 3_800_000,
        "layers": (128, 128, 128),
        "buffer_size": 300_000,
        "exploration_share": 0.2,
        "validations": 10,
    },
    _Kind.DRAWN: {
        **_MASKED_DRAWN,
        "steps": 6_000_000,
        "layers": (128, 128, 128),
        "learning_rate": 1.5e-3,
        "gamma": 0.96,
        "target_rate": 0.05,
        "gap_widening": 0.6,
        "exploration_share": 0.15,
    },
    _Kind.LONG: {
        **_MASKED_LONG,
        "steps": 2_400_000,
        "layers": (128, 128, 128),
        "gap_widening": 0.85,
        "gamma": 0.96,
        "learning_rate": 1e-3,
        "reward_scale": 2.0,
        "buffer_size": 500_000,
        "target_rate": 0.05,
    },
}
