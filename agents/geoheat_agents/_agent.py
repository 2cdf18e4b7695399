"""A trained agent: a small network in NumPy, and its file."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from geoheat_agents._algorithms import is_ppo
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
# The agent's file in the folder of a training run.
AGENT_FILE = "agent.npz"

# One agent ships for each of these algorithms on each of these presets.
SHIPPED_NAMES = ("ppo", "dqn")
_SHIPPED_PRESETS = ("paper", "market", "house", "spot")
SHIPPED_DIR = Path(__file__).parent / "shipped"


def _relu(values: np.ndarray) -> np.ndarray:
    return np.maximum(values, 0)


_ACTIVATIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {"tanh": np.tanh, "relu": _relu}


class Agent(Policy):
    """Takes the action that its network rates highest. Get one from `train` or `load`.

    Args:
        scenario: what it was trained on.
        scaling: (2, entries): what is subtracted from an observation, and what then multiplies it.
        layers: each is (inputs + 1, outputs): its weights, and its bias as the last row.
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
        self.masked = masked
        self.metadata = dict(metadata)
        self._scaling = scaling
        self._layers = list(layers)
        self._activation = activation
        self._is_shipped = False

    def preferences(self, observations: np.ndarray) -> np.ndarray:
        """Rate each action.

        Args:
            observations: (..., entries).

        Returns:
            (..., 5): PPO's logits, or DQN's Q-values less a constant.
        """
        means, factors = self._scaling
        values = (np.asarray(observations, np.float32) - means) * factors
        activation = _ACTIVATIONS[self._activation]
        for hidden_layer in self._layers[:-1]:
            values = activation(_apply_layer(hidden_layer, values))
        return _apply_layer(self._layers[-1], values)

    def act(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        return self._best_actions(self.preferences(observations).astype(float), masks)

    def sample(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        if not is_ppo(self.metadata.get("algorithm", "")):
            return self.act(observations, masks)
        # The largest of the logits plus Gumbel noise is a draw from their softmax. The noise comes
        # from NumPy's global generator, which `evaluate` seeds.
        logits = self.preferences(observations)
        noise = np.random.gumbel(size=masks.shape)  # noqa: NPY002
        return self._best_actions(logits + noise, masks)

    def _best_actions(self, preferences: np.ndarray, masks: np.ndarray) -> np.ndarray:
        if self.masked:
            return cheapest_feasible(-preferences, masks)
        return preferences.argmax(axis=1)

    @property
    def origin(self) -> dict[str, Any]:
        metadata = self.metadata
        settings = dict(metadata.get("hyperparameters", {}))
        settings["trained_on"] = digest([metadata.get("fingerprint"), metadata.get("start")])
        if self._is_shipped:
            # It is the best of several seeds, so it must not be pooled with them as one more.
            settings["shipped"] = True
        if not metadata.get("finished", True):
            settings["unfinished_at"] = metadata["history"][-1]["steps"]
        return {
            "policy": metadata.get("algorithm", "agent"),
            "settings": settings,
            "seed": metadata.get("seed"),
        }

    def _score_warnings(self, scored_on: Scenario) -> list[str]:
        """Warn if real prices were split otherwise for its training than for this evaluation."""
        trained_weeks = self.scenario.weeks
        scored_weeks = scored_on.weeks
        if trained_weeks is None or not trained_weeks.prices_eur_per_kwh:
            return []
        if scored_weeks is None or not scored_weeks.prices_eur_per_kwh:
            return []
        if self.metadata.get("evaluation_every") == scored_weeks.evaluation_every:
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
        arrays = {"scaling": self._scaling}
        for index, layer in enumerate(self._layers):
            arrays[f"layer_{index}"] = layer
        write_archive(path, "agent", FORMAT_VERSION, header, arrays)

    @classmethod
    def _from_file(cls, path: Path) -> "Agent":
        """Read what `save` wrote."""
        header, arrays = read_archive(path, "agent", FORMAT_VERSION)
        with refusing_damage(path, "agent"):
            layer_count = len(arrays) - 1  # Every array but the scaling is a layer.
            agent = cls(
                stored_scenario(header),
                scaling=arrays["scaling"],
                layers=[arrays[f"layer_{index}"] for index in range(layer_count)],
                activation=header["activation"],
                masked=header["masked"],
                metadata=header["metadata"],
            )
            _check_network(agent)
        agent._is_shipped = path.resolve().parent == SHIPPED_DIR.resolve()
        return agent


def _apply_layer(layer: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    weights = layer[:-1]
    bias = layer[-1]
    return inputs @ weights + bias


def _check_network(agent: Agent) -> None:
    """Try the network on one observation, so that a damaged file fails now and not in use."""
    observations = np.zeros((1, len(agent.operator.observation_names)))
    preferences = agent.preferences(observations)
    if preferences.shape != (1, len(Action)) or not np.isfinite(preferences).all():
        raise ValueError("its network does not rate the five actions")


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
    agent = Agent._from_file(_find_file(name, wanted))
    if wanted is not None:
        check_fits(f"the agent {name}", agent.scenario, wanted)
    return agent


def _find_file(name: PathLike, scenario: Scenario | None) -> Path:
    if name in SHIPPED_NAMES:
        return _shipped_file(str(name), scenario or load_scenario("paper"))
    path = Path(name)
    if path.is_dir():
        return path / AGENT_FILE
    if not path.suffix and not path.exists():
        raise unknown("agent", str(name), [*SHIPPED_NAMES, "a saved agent's path"])
    return path


def _shipped_file(name: str, scenario: Scenario) -> Path:
    for preset in _SHIPPED_PRESETS:
        if same_task(load_scenario(preset), scenario):
            return SHIPPED_DIR / f"{name}-{preset}.npz"
    if scenario.houses:
        advice = (
            "A first winter is played by learners. Score the pretrained one with "
            "`geoheat winter --learner ppo-pretrained`, or one that starts from scratch with "
            f"`geoheat winter --learner {name}`."
        )
    else:
        advice = f"Train one: geoheat train {name} --scenario FILE"
    raise OtherScenarioError(
        f"the shipped {name!r} agents fit the scenarios {', '.join(_SHIPPED_PRESETS)}, and not "
        f"{scenario.name!r} ({scenario.fingerprint}). {advice}"
    )
