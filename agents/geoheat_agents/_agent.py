"""A trained agent: a small network in NumPy, and its file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from geoheat_baselines import Policy
from geoheat_baselines._episodes import cheapest_feasible
from geoheat_env import Action, Scenario, load_scenario
from geoheat_env._scenario import ScenarioLike, check_fits, same_task, stored_scenario
from geoheat_env._support import (
    OtherScenarioError,
    PathLike,
    digest,
    read_archive,
    refusing_damage,
    unknown,
    write_archive,
)

FORMAT_VERSION = 1
SHIPPED_DIR = Path(__file__).parent / "shipped"
SHIPPED_NAMES = ("ppo", "dqn")
_SHIPPED_FOR = ("paper", "market", "house", "spot")
AGENT_FILE = "agent.npz"
_ACTIVATIONS: dict[str, Any] = {"tanh": np.tanh, "relu": lambda x: np.maximum(x, 0)}


class Agent(Policy):
    """Takes the action that its network rates highest. Get one from `train` or `load`.

    Args:
        scenario: what it was trained on.
        scaling: (2, entries): what is subtracted from an observation, and what then multiplies it.
        layers: each (inputs + 1, outputs): its weights over its bias.
        activation: "tanh" or "relu".
        masked: whether it keeps to the mask. The plain algorithms' agents do not.
        metadata: how it was made: `algorithm`, `seed`, `hyperparameters`, `command`, and the
            learning `history`, one row for each validation.
    """

    def __init__(
        self,
        scenario: Scenario,
        scaling: np.ndarray,
        layers: Sequence[np.ndarray],
        activation: str,
        masked: bool,
        metadata: Mapping[str, Any],
    ) -> None:
        super().__init__(scenario)
        self._scaling, self._layers, self._activation = scaling, list(layers), activation
        self.masked, self.metadata, self._shipped = masked, dict(metadata), False

    def preferences(self, observations: np.ndarray) -> np.ndarray:
        """Rate each action.

        Args:
            observations: (..., entries).

        Returns:
            (..., 5): PPO's logits, or DQN's Q-values less a constant.
        """
        values = (np.asarray(observations, np.float32) - self._scaling[0]) * self._scaling[1]
        *hidden, last = self._layers
        for layer in hidden:
            values = _ACTIVATIONS[self._activation](values @ layer[:-1] + layer[-1])
        return values @ last[:-1] + last[-1]

    def act(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        preferences = self.preferences(observations).astype(float)
        return cheapest_feasible(-preferences, masks) if self.masked else preferences.argmax(axis=1)

    def sample(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        if not self.metadata.get("algorithm", "").startswith("ppo"):
            return self.act(observations, masks)
        logits = self.preferences(observations) + np.random.gumbel(size=masks.shape)  # noqa: NPY002
        return cheapest_feasible(-logits, masks) if self.masked else logits.argmax(axis=1)

    @property
    def origin(self) -> dict[str, Any]:
        made = self.metadata
        settings = made.get("hyperparameters", {}) | {
            "trained_on": digest([made.get("fingerprint"), made.get("start")])
        }
        if self._shipped:  # It was picked among seeds, so it is not one of them.
            settings["shipped"] = True
        if not made.get("finished", True):
            settings["unfinished_at"] = made["history"][-1]["steps"]
        return {
            "policy": made.get("algorithm", "agent"),
            "settings": settings,
            "seed": made.get("seed"),
        }

    def _doubts(self, scored_on: Scenario) -> list[str]:
        own = [w for w in (self.scenario.weeks, scored_on.weeks) if w and w.prices_eur_per_kwh]
        if len(own) < 2 or self.metadata.get("evaluation_every") == own[1].evaluation_every:
            return []
        return ["was trained under another split of real prices, perhaps on the hours scored here."]

    def save(self, path: PathLike) -> None:
        """Write weights, scaling, scenario and metadata, with no pickle.

        Args:
            path: the npz file, which is replaced atomically.

        Raises:
            GeoHeatError: if the file cannot be written.
        """
        header = {
            "scenario": self.scenario.to_dict(),
            "fingerprint": self.scenario.fingerprint,
            "activation": self._activation,
            "masked": self.masked,
            "metadata": self.metadata,
        }
        layers = {f"layer_{index}": layer for index, layer in enumerate(self._layers)}
        write_archive(path, "agent", FORMAT_VERSION, header, {"scaling": self._scaling, **layers})


def load(name: PathLike, scenario: ScenarioLike | None = None) -> Agent:
    """Open an agent.

    Args:
        name: "ppo" or "dqn" for a shipped one, or a saved one's file or run folder.
        scenario: if given, the agent must have been trained on it. Shipped ones default to `paper`.

    Returns:
        The agent.

    Raises:
        GeoHeatError: if the file is damaged, from a newer release, or for another scenario.

    Examples:
        >>> import gymnasium
        >>> observation, info = gymnasium.make("geoheat_env:GeoHeat-v0").reset(seed=0)
        >>> action, _ = load("ppo", "paper").predict(observation, action_masks=info["action_mask"])
        >>> bool(info["action_mask"][action])
        True
    """
    wanted = None if scenario is None else load_scenario(scenario)
    path = _shipped_path(str(name), wanted) if name in SHIPPED_NAMES else Path(name)
    if not path.suffix and not path.exists():
        raise unknown("agent", str(name), [*SHIPPED_NAMES, "a saved agent's path"])
    agent = _read(path / AGENT_FILE if path.is_dir() else path)
    agent._shipped = path.resolve().parent == SHIPPED_DIR.resolve()
    if wanted is not None:
        check_fits(f"the agent {name}", agent.scenario, wanted)
    return agent


def _shipped_path(name: str, scenario: Scenario | None) -> Path:
    scenario = scenario or load_scenario("paper")
    for preset in _SHIPPED_FOR:
        if same_task(load_scenario(preset), scenario):
            return SHIPPED_DIR / f"{name}-{preset}.npz"
    advice = f"Train one: geoheat train {name} --scenario FILE"
    if scenario.houses:
        advice = (
            "A first winter is played by learners. Score the pretrained one with "
            "`geoheat winter --learner ppo-pretrained`, or one that starts from scratch with "
            f"`geoheat winter --learner {name}`."
        )
    raise OtherScenarioError(
        f"the shipped {name!r} agents fit the scenarios {', '.join(_SHIPPED_FOR)}, and not "
        f"{scenario.name!r} ({scenario.fingerprint}). {advice}"
    )


def _read(path: Path) -> Agent:
    header, arrays = read_archive(path, "agent", FORMAT_VERSION)
    with refusing_damage(path, "agent"):
        layers = [arrays[f"layer_{index}"] for index in range(len(arrays) - 1)]
        settings = (header["activation"], header["masked"], header["metadata"])
        agent = Agent(stored_scenario(header), arrays["scaling"], layers, *settings)
        trial = agent.preferences(np.zeros((1, len(agent.operator.observation_names))))
        if trial.shape != (1, len(Action)) or not np.isfinite(trial).all():
            raise ValueError("its network does not rate the five actions")
    return agent
