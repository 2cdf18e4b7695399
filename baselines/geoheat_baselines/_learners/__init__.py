"""Learners for a first winter that need no torch. Each uses only the env that it is given."""

from geoheat_baselines._learners.mpc_learned import mpc_learned
from geoheat_baselines._learners.rules import cheapest_hours, do_nothing, thermostat
