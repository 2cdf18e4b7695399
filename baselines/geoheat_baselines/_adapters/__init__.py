"""Adapters from whatever a user has trained to an `Actor` that a rollout can run.

Start at `adapter.make_actor`. A policy that cannot be scored rightly is refused with a cure.
"""

from geoheat_baselines._adapters.adapter import ScoreWarning, make_actor
from geoheat_baselines._adapters.seeding import seeded
from geoheat_baselines._adapters.wrapped import WrappedPolicy
