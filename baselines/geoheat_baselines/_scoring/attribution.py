"""Where a policy's regret arises: in which step, and by which wrong action.

An episode costs the value of its start plus each step's excess: the step's cost and the value after
it, less the value before it. Until a policy first decides otherwise than `dp`, their excesses are
equal. Every later difference is charged to the last such decision, so the parts add up exactly.
"""

import numpy as np

from geoheat_env._physics import Action

_CHOICES = len(Action) ** 2


class Attribution:
    def __init__(self, steps: int, episodes: int) -> None:
        self.by_step_eur = np.zeros(steps)
        self._by_choice_eur = np.zeros(_CHOICES)
        self._strayed = np.zeros(episodes, bool)
        self._step, self._choice = np.zeros((2, episodes), np.int64)
        self._owed_eur = np.zeros(episodes)

    def decide(
        self, step: int, best: np.ndarray, applied: np.ndarray, reference: np.ndarray
    ) -> None:
        """`best` has the least Q-value at the policy's states; `reference` is what `dp` did."""
        best = np.where(self._strayed, best, reference)
        wrong = np.flatnonzero(applied != best)
        self.settle(wrong)
        self._strayed[wrong], self._step[wrong] = True, step
        self._choice[wrong] = best[wrong] * len(Action) + applied[wrong]

    def charge(self, excess_eur: np.ndarray) -> None:
        self._owed_eur += excess_eur

    def settle(self, episodes: np.ndarray | slice = slice(None)) -> None:
        shares_eur = self._owed_eur[episodes] / len(self._owed_eur)
        np.add.at(self.by_step_eur, self._step[episodes], shares_eur)
        np.add.at(self._by_choice_eur, self._choice[episodes], shares_eur)
        self._owed_eur[episodes] = 0.0

    @property
    def by_choice_eur(self) -> np.ndarray:
        return self._by_choice_eur.reshape(len(Action), len(Action))
