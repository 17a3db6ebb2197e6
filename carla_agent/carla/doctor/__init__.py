"""Whether a server can be driven: `look` changes nothing on it, and `drive` tests what the agent assumes."""

from carla_agent.carla.doctor.finding import Finding
from carla_agent.carla.doctor.look import examine

__all__ = ["Finding", "examine"]
