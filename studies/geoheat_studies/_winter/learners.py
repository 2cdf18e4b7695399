"""The built-in learners, and the privileged policies, which are given the house."""

import hashlib
from typing import NamedTuple

import numpy as np

from geoheat_agents._winter import WEIGHTS_FILE
from geoheat_baselines import Policy, make_policy
from geoheat_env import GeoHeatEnv
from geoheat_env._support import cached_array, code_digest, digest
from geoheat_studies._user_code import load_function, source_digest
from geoheat_studies._winter.playing import Learner
from geoheat_studies._winter.records import HouseSet, Origin
from geoheat_studies._winter.replaying import taking

REFERENCE = "dp"
USAGE = "def learner(env, seed)"
_RULES = "geoheat_baselines._learners"
_DEEP = "geoheat_agents._winter"


class BuiltIn(NamedTuple):
    track: Origin
    function: str
    needs_torch: bool = False


BUILT_IN = {
    "do-nothing": BuiltIn("from nothing", f"{_RULES}:do_nothing"),
    "thermostat": BuiltIn("from nothing", f"{_RULES}:thermostat"),
    "cheapest-hours": BuiltIn("from nothing", f"{_RULES}:cheapest_hours"),
    "mpc-learned": BuiltIn("from nothing", f"{_RULES}:mpc_learned"),
    "ppo": BuiltIn("from nothing", f"{_DEEP}.learning:ppo", needs_torch=True),
    "dqn": BuiltIn("from nothing", f"{_DEEP}.learning:dqn", needs_torch=True),
    "ppo-pretrained": BuiltIn("pretrained", f"{_DEEP}:ppo_pretrained"),
    "ppo-adapting": BuiltIn("pretrained", f"{_DEEP}.learning:ppo_adapting", needs_torch=True),
    "mpc": BuiltIn("privileged", "geoheat_baselines._policies:make_policy"),
    REFERENCE: BuiltIn("privileged", "geoheat_baselines._solvers:solve"),
}


def is_privileged(name: str) -> bool:
    return name in BUILT_IN and BUILT_IN[name].track == "privileged"


def load_learner(name: str) -> Learner:
    """A built-in learner that is not privileged, or a user's `module:function`."""
    return load_function(BUILT_IN[name].function if name in BUILT_IN else name)


def code_of(name: str) -> str:
    """A hash of all of a built-in learner, or of the one module that a user's was loaded from."""
    if name not in BUILT_IN:
        return source_digest(name)
    learner = BUILT_IN[name]
    code = code_digest(learner.function.partition(":")[0])
    if learner.track == "pretrained":
        code += hashlib.sha256(WEIGHTS_FILE.read_bytes()).hexdigest()[:8]
    return code


def privileged_learner(name: str, houses: HouseSet, index: int) -> Learner:
    """A learner that takes the actions of the privileged policy `name` in house `index`."""

    def plan() -> np.ndarray:
        return actions_of(make_policy(name, houses.house(index)), houses.weather(index))

    entry = f"life-{houses.fingerprint(index)}-{digest([name, code_of(name)])}"
    return taking(cached_array(entry, plan).tolist())


def actions_of(policy: Policy, weather: int) -> np.ndarray:
    """What `policy` does in its own house, whose whole state it observes."""
    env = GeoHeatEnv(policy.scenario)
    observation, info = env.reset(seed=weather)
    actions = []
    for _ in range(policy.scenario.time.steps):
        [action] = policy.act(observation[None], info["action_mask"][None].astype(bool))
        observation, *_, info = env.step(action)
        actions.append(action)
    return np.array(actions, np.uint8)
