"""The Bellman solver, simple policies, and scoring of any policy against the reference."""

from geoheat_baselines._demonstrations import Demonstrations, demonstrations
from geoheat_baselines._evaluation import GridWarning, evaluate, make_policy
from geoheat_baselines._export import DiscreteStep
from geoheat_baselines._policy import Policy
from geoheat_baselines._score import Score, Scoreboard
from geoheat_baselines._solution import Solution, load_solution, solve
from geoheat_baselines._statistics import Summary, probability_of_improvement, summarise

__all__ = [
    "Demonstrations",
    "DiscreteStep",
    "GridWarning",
    "Policy",
    "Score",
    "Scoreboard",
    "Solution",
    "Summary",
    "demonstrations",
    "evaluate",
    "load_solution",
    "make_policy",
    "probability_of_improvement",
    "solve",
    "summarise",
]
