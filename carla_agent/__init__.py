"""A highway overtaking agent built on set-theoretic fast ellipsoidal MPC.

The names in `__all__` are the public API. Each is imported on first use, since most need numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from carla_agent.agent import Agent as Agent
    from carla_agent.carla.front.agent import OvertakingAgent as OvertakingAgent
    from carla_agent.carla.front.scenario_runner import shielded as shielded
    from carla_agent.carla.front.shield import CarlaShield as CarlaShield
    from carla_agent.errors import InputError as InputError
    from carla_agent.errors import SimulatorError as SimulatorError
    from carla_agent.evaluation.loop import Moment as Moment
    from carla_agent.evaluation.records.record import Record as Record
    from carla_agent.evaluation.records.record import load_record as load_record
    from carla_agent.evaluation.records.summary import Summary as Summary
    from carla_agent.evaluation.run import run as run
    from carla_agent.evaluation.sources import load_scenario as load_scenario
    from carla_agent.library.audit import verify as verify
    from carla_agent.road.road import Road as Road
    from carla_agent.shield import Shield as Shield
    from carla_agent.simulators.interface import Connection as Connection
    from carla_agent.vehicle.loading import load_vehicle as load_vehicle
    from carla_agent.world.decision import Decision as Decision
    from carla_agent.world.scenario import Scenario as Scenario
    from carla_agent.world.settings import AgentSettings as AgentSettings
    from carla_agent.world.settings import Mission as Mission
    from carla_agent.world.state import Command as Command
    from carla_agent.world.state import EgoState as EgoState
    from carla_agent.world.state import Observation as Observation
    from carla_agent.world.state import Traffic as Traffic

__version__ = "1.0.0"

_MODULES = {
    "Agent": "agent",
    "AgentSettings": "world.settings",
    "CarlaShield": "carla.front.shield",
    "Command": "world.state",
    "Connection": "simulators.interface",
    "Decision": "world.decision",
    "EgoState": "world.state",
    "InputError": "errors",
    "Mission": "world.settings",
    "Moment": "evaluation.loop",
    "Observation": "world.state",
    "OvertakingAgent": "carla.front.agent",
    "Record": "evaluation.records.record",
    "Road": "road.road",
    "Scenario": "world.scenario",
    "Shield": "shield",
    "SimulatorError": "errors",
    "Summary": "evaluation.records.summary",
    "Traffic": "world.state",
    "load_record": "evaluation.records.record",
    "load_scenario": "evaluation.sources",
    "load_vehicle": "vehicle.loading",
    "run": "evaluation.run",
    "shielded": "carla.front.scenario_runner",
    "verify": "library.audit",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name == "gym":
        return import_module(f"{__name__}.gym")
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
