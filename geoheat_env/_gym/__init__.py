"""The Gymnasium side: the single env, the vector env's random numbers, and pictures.

`draws` loads Numba, and is not listed here, so that the single env starts without it.
"""

from geoheat_env._gym.actions import InfeasibleActionError, infeasible_error, raises_on_infeasible
from geoheat_env._gym.attributes import overridable
from geoheat_env._gym.drawing import action_legend, action_scale, draw_episode, draw_field
from geoheat_env._gym.env import GeoHeatEnv
from geoheat_env._gym.ids import PRESET_OF_ID, warn_if_id_disagrees, warn_if_reset_disagrees
from geoheat_env._gym.one_by_one import MemberEnv, OneByOneVectorEnv
from geoheat_env._gym.resets import EPISODE_NAMES, pop_episode, seed_of_each
from geoheat_env._gym.scripted import AnchoredEnv, ScriptedEnv
from geoheat_env._gym.specs import PlainSpec
