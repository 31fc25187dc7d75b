"""Learned hopping. Importing this registers the Gymnasium environment `leosim/Hopping-v0`."""

from leosim.errors import missing_extra

try:
    import gymnasium
except ImportError:
    raise missing_extra("leosim.envs", "rl") from None

from leosim.envs.hopping import HoppingEnv
from leosim.envs.observation import COLUMNS
from leosim.envs.policies import register_policy
from leosim.envs.rewards import Outcome

__all__ = ["COLUMNS", "HoppingEnv", "Outcome", "register_policy"]

gymnasium.register("leosim/Hopping-v0", entry_point="leosim.envs:HoppingEnv")
