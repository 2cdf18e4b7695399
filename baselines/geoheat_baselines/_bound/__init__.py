"""A lower bound on the optimal cost, by information relaxation."""

from geoheat_baselines._bound.bound import BoundWarning, LowerBound, lower_bound
