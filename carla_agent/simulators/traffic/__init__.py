"""Scripted and reactive traffic in the road frame, for every backend."""

from carla_agent.simulators.traffic.model import TrafficModel

__all__ = ["TrafficModel"]
