"""Choosing the episodes that policies are put through."""

from dataclasses import dataclass

from geoheat_baselines._episodes.paths import Paths, Purpose, draw_paths, random_generator
from geoheat_env import Scenario
from geoheat_env._mdp import ReplayLike, pool_for
from geoheat_env._support import check_memory, whole_number

# An allowance for a week's scenario, prices and noise.
_BYTES_PER_WEEK = 50_000
# The weeks are chosen from a purpose's main stream, and their seeds from this substream.
_WEEK_SEEDS = 1


@dataclass(frozen=True)
class Trial:
    """A batch of episodes that share one scenario, and so one reference solution.

    Attributes:
        scenario: the plant and its series. With weeks, it is a single week.
        paths: the episodes' starts and noise.
        seed: for everything else that is random, such as a stochastic policy.
        plant, replay, deterministic, observe_as: as for `evaluate`.
        weeks_of: if `scenario` is a week, the scenario that it was drawn from.
    """

    scenario: Scenario
    paths: Paths
    seed: int = 0
    plant: str = "reduced"
    replay: ReplayLike | None = None
    deterministic: bool = True
    observe_as: Scenario | None = None
    weeks_of: Scenario | None = None

    @property
    def episodes(self) -> int:
        return len(self.paths.starts)

    @property
    def steps(self) -> int:
        return self.scenario.time.steps


def trials(scenario: Scenario, episodes: int, seed: int, purpose: Purpose) -> list[Trial]:
    """One trial of all the episodes, or with weeks, a trial of one episode for each week.

    Recorded prices may have fewer weeks than `episodes`. Then each is played once.
    """
    pool = pool_for(scenario)
    if not pool.drawn:
        return [Trial(scenario, draw_paths(scenario, episodes, seed, purpose), seed=int(seed))]

    episodes = whole_number("episodes", episodes, 1)
    seed = whole_number("seed", seed, 0)
    check_memory(_BYTES_PER_WEEK * episodes, f"scoring {episodes:,} weeks", "Use fewer episodes.")
    # Without a generator, the pool gives its held-out weeks. With one, it draws training weeks.
    rng = None if purpose == Purpose.EVALUATION else random_generator(seed, purpose)
    weeks = pool.sample(episodes, seed, rng)
    week_seeds = random_generator(seed, purpose, _WEEK_SEEDS).integers(2**63, size=len(weeks))
    return [
        Trial(week, draw_paths(week, 1, week_seed, purpose), seed=week_seed, weeks_of=scenario)
        for week, week_seed in zip(weeks, week_seeds.tolist(), strict=True)
    ]
