"""The learning loop: Stable-Baselines3's, with validation, logs and checkpoints in between."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from geoheat_agents._agent import AGENT_FILE, Agent
from geoheat_agents._algorithms import is_masked, is_ppo
from geoheat_agents._sb3 import NetworkArrays, build_model, network_arrays
from geoheat_agents._training.checkpoint import Validations, restore_checkpoint, save_checkpoint
from geoheat_agents._training.cloning import clone_reference
from geoheat_agents._training.folder import CHECKPOINT_FILE, write_progress
from geoheat_agents._training.run import Run, best_validation
from geoheat_baselines._scoring import Validation
from geoheat_env._support import Progress, single_threaded_blas

# With `log_validations`, the first one comes after this share of the steps.
_FIRST_LOG_VALIDATION_SHARE = 0.01


def learn(run: Run, folder: Path, progress: Progress | None) -> Agent:
    """Train from the folder's checkpoint, or else from the start. Return the best agent."""
    checkpoint = folder / CHECKPOINT_FILE
    logger = Logger(str(folder), [TensorBoardOutputFormat(str(folder))])
    with contextlib.closing(logger), _single_threaded():
        model = build_model(run.algorithm, run.scenario, run.settings, run.seed)
        model.set_logger(logger)
        monitor = _Monitor(run, folder, progress)
        if checkpoint.exists():
            monitor.validations = restore_checkpoint(checkpoint, model)
        elif run.settings.cloning_episodes:
            clone_reference(model, run.scenario, run.settings, run.seed)
        steps_left = run.total_steps - model.num_timesteps
        model.learn(steps_left, monitor, log_interval=None, reset_num_timesteps=False)
        monitor.validate()
        agent = monitor.save_best_agent(finished=True)
    checkpoint.unlink(missing_ok=True)
    return agent


@contextlib.contextmanager
def _single_threaded() -> Iterator[None]:
    """Networks this small gain nothing from threads, and one thread sums alike on any machine."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with single_threaded_blas():
            yield
    finally:
        torch.set_num_threads(threads)


def _validation_steps(run: Run) -> set[int]:
    """The step counts at which to validate during training. One more validation follows it."""
    count = run.settings.validations
    steps = set()
    for index in range(count):
        if run.settings.log_validations:
            rollouts = round(run.rollouts * _FIRST_LOG_VALIDATION_SHARE ** (1 - index / count))
        else:
            rollouts = run.rollouts * index // count
        steps.add(rollouts * run.rollout_size)
    return steps


class _Monitor(BaseCallback):
    """Between rollouts it validates, saves, lowers PPO's entropy bonus and reports progress."""

    def __init__(self, run: Run, folder: Path, progress: Progress | None) -> None:
        super().__init__()
        self._run = run
        self._folder = folder
        self._progress = progress
        self._validation = Validation(run.scenario, run.settings.validation_episodes)
        self._validation_steps = _validation_steps(run)
        self.validations = Validations()

    def _on_step(self) -> bool:
        return True  # This tells Stable-Baselines3 to go on.

    def _on_rollout_start(self) -> None:
        # Here the last update is done and the next rollout not begun, so a checkpoint is complete.
        model: Any = self.model
        steps = model.num_timesteps
        if self._is_validation_due(steps):
            self.validate()
            self.save_best_agent(finished=False)
            save_checkpoint(self._folder / CHECKPOINT_FILE, model, self.validations)
        if is_ppo(self._run.algorithm):
            # The agent is scored on its likeliest action, so the policy must end nearly certain.
            model.ent_coef = self._run.settings.entropy * (1 - steps / self._run.total_steps)
        if self._progress:
            self._progress(steps, self._run.total_steps)

    def _is_validation_due(self, steps: int) -> bool:
        history = self.validations.history
        if history and history[-1]["steps"] == steps:
            return False  # The run has just resumed from this validation's checkpoint.
        return steps in self._validation_steps

    def validate(self) -> None:
        """Score the present network, keep it if it is the best so far, and log the score."""
        steps = self.model.num_timesteps
        network = network_arrays(self.model)
        scores = self._validation.score(self._agent(network, metadata={}))
        row = {"steps": steps, **scores}
        history = self.validations.history
        history.append(row)
        if best_validation(history) is row:
            self.validations.best_network = network

        for name, value in scores.items():
            if value is not None:
                self.logger.record(f"validation/{name}", value)
        self.logger.dump(steps)
        write_progress(self._folder, history)

    def save_best_agent(self, finished: bool) -> Agent:
        assert self.validations.best_network is not None
        run = self._run
        metadata = {
            **run.identity(),
            "command": run.command(),
            "history": self.validations.history,
            "finished": finished,
        }
        if run.scenario.weeks:
            # Scoring warns if real prices were split otherwise for training than for evaluation.
            metadata["evaluation_every"] = run.scenario.weeks.evaluation_every
        agent = self._agent(self.validations.best_network, metadata)
        agent.save(self._folder / AGENT_FILE)
        return agent

    def _agent(self, network: NetworkArrays, metadata: dict[str, Any]) -> Agent:
        return Agent(
            self._run.scenario,
            scaling=network.scaling,
            layers=network.layers,
            activation=self._run.settings.activation,
            masked=is_masked(self._run.algorithm),
            metadata=metadata,
        )
