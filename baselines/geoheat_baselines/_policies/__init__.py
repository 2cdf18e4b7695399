"""The baselines beside the reference, from random play to a planner that knows the future."""

from geoheat_baselines._policies.foresight import ForesightPolicy
from geoheat_baselines._policies.simple import GreedyPolicy, RandomPolicy
from geoheat_baselines._policies.thermostat import Thermostat
from geoheat_baselines._policies.windowed import WindowedPolicy
