"""Controllers by name."""

from carla_agent.control.interface import Controller
from carla_agent.control.lqr import LinearController
from carla_agent.control.stfe import SetTheoreticController
from carla_agent.errors import InputError
from carla_agent.world.settings import Mission


def controller_for(mission: Mission) -> Controller:
    """The controller that the mission's settings name."""
    name = mission.settings.controller
    if name == "stfe":
        return SetTheoreticController(mission)
    if name == "lqr":
        return LinearController()
    if name in ("nlmpc", "nlmpc-rti"):
        from carla_agent.control.nlmpc.controller import NonlinearController

        return NonlinearController(mission)
    raise InputError(f"agent.controller: {name} is a whole driver, not a controller of the agent")
