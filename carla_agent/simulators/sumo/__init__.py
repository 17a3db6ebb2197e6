"""The `sumo` backend."""

from carla_agent.simulators.sumo.simulator import SumoSimulator

__all__ = ["SumoSimulator"]
