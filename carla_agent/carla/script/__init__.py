"""What `CarlaShield` and `OvertakingAgent` decide, from plain data to plain data."""

from typing import Any

from carla_agent.carla.script.agent import ScriptAgent
from carla_agent.carla.script.shield import ScriptShield

DECIDERS: dict[str, Any] = {"agent": ScriptAgent, "shield": ScriptShield}
