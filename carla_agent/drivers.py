"""The drivers by the name of their controller."""

from carla_agent.errors import InputError
from carla_agent.road.road import Road
from carla_agent.vehicle.loading import load_vehicle
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.decision import Driver
from carla_agent.world.loading import build_road
from carla_agent.world.scenario import Scenario
from carla_agent.world.settings import Mission

WHOLE_DRIVERS = ("idm", "careful-human", "sumo", "autopilot")
"""The controllers that use no planner and no sets."""


def mission_of(scenario: Scenario, road: Road, vehicle: Vehicle) -> Mission:
    """What a driver may know of a scenario. Its goal's lane is counted as the road counts them."""
    goal = scenario.goal and scenario.goal.model_copy(
        update={"lane": road.first_through_lane + scenario.goal.lane}
    )
    return Mission(vehicle, road, scenario.set_speed, goal, scenario.sensor, scenario.agent)


def make_driver(mission: Mission) -> Driver:
    """The agent, or the baseline that the mission's settings name."""
    if mission.settings.controller == "autopilot":
        raise InputError("agent.controller: autopilot drives inside CARLA; it cannot be shielded or called")
    if mission.settings.controller == "idm":
        from carla_agent.baselines.idm import IdmDriver

        return IdmDriver(mission)
    if mission.settings.controller == "careful-human":
        from carla_agent.baselines.careful_human import CarefulHuman

        return CarefulHuman(mission)
    if mission.settings.controller == "sumo":
        raise InputError("agent.controller: sumo drives only inside SUMO, and takes no shield")
    if mission.settings.planner == "joint":
        from carla_agent.baselines.joint.driver import JointDriver

        return JointDriver(mission)
    from carla_agent.agent import Agent

    return Agent(mission)


def prepare_driver(scenario: Scenario) -> None:
    """Build and cache what the scenario's driver needs; raises `InputError` if no sets exist."""
    if scenario.agent.controller != "autopilot":
        make_driver(mission_of(scenario, build_road(scenario), load_vehicle(scenario.ego.vehicle)))
