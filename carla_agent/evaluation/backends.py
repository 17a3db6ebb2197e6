"""The simulators by name. Each is imported only when it is asked for, since most are heavy."""

from carla_agent.simulators.interface import Connection, Simulator
from carla_agent.world.scenario import Scenario


def open_simulator(scenario: Scenario, connection: Connection | None = None) -> Simulator:
    """The simulator of `scenario.backend`, not yet started."""
    if scenario.backend == "carla":
        from carla_agent.carla.server.simulator import CarlaSimulator

        return CarlaSimulator(scenario, connection or Connection())
    if scenario.backend == "highway-env":
        from carla_agent.simulators.highway_env import HighwayEnvSimulator

        return HighwayEnvSimulator(scenario)
    if scenario.backend == "commonroad":
        from carla_agent.simulators.commonroad import CommonRoadSimulator

        return CommonRoadSimulator(scenario)
    if scenario.backend == "sumo":
        from carla_agent.simulators.sumo import SumoSimulator

        return SumoSimulator(scenario)
    if scenario.openscenario:
        from carla_agent.openscenario.simulator import StorySimulator

        return StorySimulator(scenario)
    from carla_agent.simulators.builtin.simulator import BuiltinSimulator

    return BuiltinSimulator(scenario)
