"""The Bellman solver, simple policies, and scoring of any policy against the reference."""

from geoheat_baselines._adapters import ScoreWarning, WrappedPolicy
from geoheat_baselines._bound import BoundWarning, LowerBound, lower_bound
from geoheat_baselines._datasets import Demonstrations, demonstrations, write_dataset
from geoheat_baselines._episodes import Policy
from geoheat_baselines._policies import make_policy
from geoheat_baselines._scoring import (
    GridWarning,
    Score,
    Scoreboard,
    Summary,
    evaluate,
    probability_of_improvement,
    summarise,
)
from geoheat_baselines._solvers import DiscreteStep, Solution, load_solution, solve

__all__ = [
    "BoundWarning",
    "Demonstrations",
    "DiscreteStep",
    "GridWarning",
    "LowerBound",
    "Policy",
    "Score",
    "ScoreWarning",
    "Scoreboard",
    "Solution",
    "Summary",
    "WrappedPolicy",
    "demonstrations",
    "evaluate",
    "load_solution",
    "lower_bound",
    "make_policy",
    "probability_of_improvement",
    "solve",
    "summarise",
    "write_dataset",
]
