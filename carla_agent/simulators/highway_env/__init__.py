"""The `highway-env` backend."""

from carla_agent.simulators.highway_env.simulator import HighwayEnvSimulator

__all__ = ["HighwayEnvSimulator"]
