"""Where a policy's regret arises: in which step, and by which wrong action.

An episode costs the value of its start plus each step's excess, which is the step's cost plus the
value after it, less the value before it. Until a policy first decides otherwise than `dp`, their
excesses are equal. Every later difference is charged to the policy's latest mistake, so the parts
add up to the regret exactly.
"""

import numpy as np

from geoheat_env._physics import Action


class Attribution:
    """Splits the mean regret of a batch of episodes in two ways.

    Attributes:
        by_step_eur: by the step of the mistake.
        by_choice_eur: by the mistake's [best action, applied action].
    """

    def __init__(self, steps: int, episodes: int) -> None:
        self.by_step_eur = np.zeros(steps)
        self.by_choice_eur = np.zeros((len(Action), len(Action)))
        self._episodes = episodes
        # Each episode's latest mistake, and the regret that has been charged to it so far.
        self._has_erred = np.zeros(episodes, bool)
        self._mistake_step = np.zeros(episodes, np.int64)
        self._best_action = np.zeros(episodes, np.int64)
        self._applied_action = np.zeros(episodes, np.int64)
        self._charged_eur = np.zeros(episodes)

    def record_decisions(
        self, step: int, applied: np.ndarray, least_q: np.ndarray, reference: np.ndarray
    ) -> None:
        """Note the step's mistakes, to which later regret is then charged.

        Args:
            step: the step's number.
            applied: the policy's actions.
            least_q: the actions of least Q-value at the policy's states.
            reference: the actions that `dp` took at its own states.
        """
        # Before its first mistake, the policy is in dp's state. Using dp's own action there keeps
        # a tie between two actions from counting as a mistake.
        best = np.where(self._has_erred, least_q, reference)
        erring = np.flatnonzero(applied != best)
        self._book(erring)
        self._has_erred[erring] = True
        self._mistake_step[erring] = step
        self._best_action[erring] = best[erring]
        self._applied_action[erring] = applied[erring]

    def charge(self, regret_eur: np.ndarray) -> None:
        """Charge each episode's latest mistake."""
        self._charged_eur += regret_eur

    def finish(self) -> None:
        """Complete the two splits, after the last charge."""
        self._book(np.arange(self._episodes))

    def _book(self, episodes: np.ndarray) -> None:
        """Move what these episodes' latest mistakes have cost into the two splits."""
        shares_eur = self._charged_eur[episodes] / self._episodes
        choices = (self._best_action[episodes], self._applied_action[episodes])
        np.add.at(self.by_step_eur, self._mistake_step[episodes], shares_eur)
        np.add.at(self.by_choice_eur, choices, shares_eur)
        self._charged_eur[episodes] = 0.0
