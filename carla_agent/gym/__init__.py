"""Gymnasium: `gymnasium.make("carla_agent.gym:Highway-v0")`, and the shield for highway-env."""

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "carla_agent.gym needs an extra; in the checkout, run: .venv/bin/pip install -e '.[gym]'",
        name=error.name,
    ) from error

from carla_agent.gym.highway import HighwayEnv
from carla_agent.gym.vector import HighwayVectorEnv
from carla_agent.gym.wrapper import ShieldWrapper

gymnasium.register(
    "Highway-v0",
    entry_point="carla_agent.gym:HighwayEnv",
    vector_entry_point="carla_agent.gym:HighwayVectorEnv",
)

__all__ = ["HighwayEnv", "HighwayVectorEnv", "ShieldWrapper"]
