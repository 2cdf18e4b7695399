"""Building blocks for Stable-Baselines3. Importing this needs the `agents` extra."""

from geoheat_env._support import require_extra as _require_extra

_require_extra("agents", "geoheat_agents.sb3")

from geoheat_agents._sb3 import GeoHeatVecEnv, MaskedDQN  # noqa: E402

__all__ = ["GeoHeatVecEnv", "MaskedDQN"]
