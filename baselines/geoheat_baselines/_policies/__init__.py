"""The baselines beside the reference, from random play to a planner that knows the future."""

from geoheat_baselines._policies.by_name import POLICY_NAMES, make_policy
from geoheat_baselines._policies.foresight import ForesightPolicy
from geoheat_baselines._policies.simple import RandomPolicy
from geoheat_baselines._policies.windowed import WindowedPolicy
