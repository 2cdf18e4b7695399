"""Tuning a rule's settings by differential evolution, with the whole population in one batch."""

from collections.abc import Callable
from typing import Any

import numpy as np

from geoheat_baselines._episodes import Paths
from geoheat_env._mdp import Pool, catalog_of
from geoheat_env._mdp.batch import Batch

_CANDIDATES_PER_SETTING = 5


def tune(
    decide: Callable[..., np.ndarray],
    bounds: list,
    pool: Pool,
    episodes: np.ndarray,
    paths: Paths,
    **search: Any,
) -> np.ndarray:
    """`decide(settings, step, observations, masks, residual_kw, states)` acts for a batch."""
    from scipy.optimize import differential_evolution

    catalog = catalog_of([pool])

    def mean_costs(candidates: np.ndarray) -> np.ndarray:
        """Each column of `candidates` holds one's settings. Each plays every episode."""
        count = candidates.shape[1]
        settings = np.tile(candidates, len(episodes))
        batch = Batch(catalog, pools=np.zeros(count * len(episodes), int))
        report = batch.place(episodes.repeat(count), 0, paths.starts.repeat(count, axis=0))
        total_eur = np.zeros(count * len(episodes))
        for step, noise in enumerate(paths.noise):
            actions = decide(
                settings,
                step,
                report.observations,
                report.action_mask,
                report.residual_kw,
                batch.states,
            )
            report = batch.step(actions, noise.repeat(count, axis=0))
            total_eur -= report.rewards
        return total_eur.reshape(len(episodes), count).mean(axis=0)

    best = differential_evolution(
        mean_costs,
        bounds,
        popsize=_CANDIDATES_PER_SETTING,
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
        **search,
    )
    return best.x
