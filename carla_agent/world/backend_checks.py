"""What a scenario may not ask of its backend, as far as that is known without starting one."""

from carla_agent.files.keys import BadValueError
from carla_agent.world.scenario import PlantMismatch, RoadSettings, Scenario, SumoSettings

HIGHWAY_ENV_SPEED = 40.0
"""highway-env slows any faster car by itself, m/s."""


def check_backend(scenario: Scenario) -> None:
    """Raise `BadValueError` for the first key that the scenario's backend cannot honour."""
    for key, backend in (("highway_env", "highway-env"), ("commonroad", "commonroad")):
        if getattr(scenario, key) is not None and scenario.backend != backend:
            raise BadValueError((key,), f"runs only on the {backend} backend, not on {scenario.backend}")
    if scenario.carla.town and scenario.backend != "carla":
        raise BadValueError(("carla", "town"), "needs the carla backend; elsewhere give road.opendrive")
    if scenario.backend != "sumo" and scenario.sumo != SumoSettings():
        raise BadValueError(("sumo",), f"needs the sumo backend, not {scenario.backend}")
    if scenario.backend != "sumo" and scenario.agent.controller == "sumo":
        raise BadValueError(("agent", "controller"), f"sumo needs the sumo backend, not {scenario.backend}")
    if scenario.road.swap_sides and not scenario.road.opendrive:
        raise BadValueError(("road", "swap_sides"), "needs road.opendrive; elsewhere give road.side")
    if scenario.openscenario:
        _check_story(scenario, scenario.openscenario.file)
    _check_autopilot(scenario)
    if scenario.backend == "sumo":
        _check_sumo(scenario)
    elif scenario.backend == "carla":
        _check_carla(scenario)
    elif scenario.backend == "highway-env":
        _check_highway_env(scenario)
    elif scenario.backend == "commonroad":
        _check_commonroad(scenario)


def _check_story(scenario: Scenario, file: str) -> None:
    if scenario.backend not in ("builtin", "carla"):
        cause = f"an OpenSCENARIO file plays on the builtin and the carla backend, not on {scenario.backend}"
        raise BadValueError(("backend",), cause)
    if not scenario.road.opendrive:
        raise BadValueError(("road", "opendrive"), f"is required, and must be the map of {file}")
    for key in ("traffic", "goal"):
        if getattr(scenario, key):
            raise BadValueError((key,), f"cannot be chosen, since {file} sets the traffic")


def _check_sumo(scenario: Scenario) -> None:
    for index, car in enumerate(scenario.traffic):
        if car.driver in ("hostile", "human"):
            cause = f"{car.driver} cannot drive among SUMO's traffic"
            raise BadValueError(("traffic", index, "driver"), cause)
        for key in ("offset", "yaw", "waver"):
            if car.driver == "idm" and getattr(car, key):
                cause = "SUMO drives an idm vehicle and cannot give it this; use driver: scripted"
                raise BadValueError(("traffic", index, key), cause)


def _check_autopilot(scenario: Scenario) -> None:
    elsewhere = "autopilot is CARLA's Traffic Manager, and needs the carla backend"
    if scenario.agent.controller == "autopilot" and scenario.backend != "carla":
        raise BadValueError(("agent", "controller"), elsewhere)
    for index, car in enumerate(scenario.traffic):
        if car.driver == "autopilot":
            if scenario.backend != "carla":
                raise BadValueError(("traffic", index, "driver"), f"{elsewhere}; idm drives on any")
            for key in ("events", "waver"):
                if getattr(car, key):
                    raise BadValueError(("traffic", index, key), "cannot be given with driver: autopilot")


def _check_carla(scenario: Scenario) -> None:
    if scenario.carla.town and (scenario.road.radius or scenario.road.opendrive):
        raise BadValueError(("carla", "town"), "cannot be given with road.radius or road.opendrive")
    if scenario.carla.town:
        _refuse_layout(scenario, "carla.town")
    if scenario.plant != PlantMismatch():
        raise BadValueError(("plant",), "changes the builtin simulator's car, and cannot change CARLA's")


def _check_highway_env(scenario: Scenario) -> None:
    if scenario.plant != PlantMismatch():
        raise BadValueError(("plant",), "highway-env's car cannot be changed; use the builtin backend")
    if scenario.road.friction != 1:
        raise BadValueError(("road", "friction"), "highway-env's tyres never slide; use the builtin backend")
    if scenario.ego.speed > HIGHWAY_ENV_SPEED:
        raise BadValueError(("ego", "speed"), f"highway-env's car goes at most {HIGHWAY_ENV_SPEED:g} m/s")
    if scenario.highway_env:
        given = {
            ("road",): scenario.road != RoadSettings(),
            ("traffic",): scenario.traffic,
            ("ego", "lane"): scenario.ego.lane,
        }
        for key, value in given.items():
            if value:
                raise BadValueError(key, f"cannot be chosen, since {scenario.highway_env} sets it")


def _check_commonroad(scenario: Scenario) -> None:
    if scenario.commonroad is None:
        raise BadValueError(("backend",), "commonroad needs a CommonRoad XML file; give one as the scenario")
    if scenario.traffic:
        raise BadValueError(("traffic",), f"cannot be chosen, since {scenario.commonroad} sets it")
    _refuse_layout(scenario, scenario.commonroad)


def _refuse_layout(scenario: Scenario, source: str) -> None:
    for key in ("side", "lane_spans", "speed_limits"):
        if getattr(scenario.road, key) != getattr(RoadSettings(), key):
            raise BadValueError(("road", key), f"cannot be chosen, since {source} sets the road")
