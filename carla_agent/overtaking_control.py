"""The module that a scenario of scenario_runner names; it looks for a class of the module's name."""

from carla_agent.carla.front.scenario_runner import OvertakingControl

__all__ = ["OvertakingControl"]
