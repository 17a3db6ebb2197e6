"""What a scenario file holds."""

import math
from typing import Literal

from pydantic import Field

from carla_agent.constants import TOP_SPEED
from carla_agent.files.model import Section
from carla_agent.road.road import MOST_LANES, NARROWEST_LANE, WIDEST_LANE, Road
from carla_agent.world.settings import AgentSettings, Goal, SensorSettings

MAX_DURATION = 3600
MAX_EGO_SPEED = 45
FASTEST_TRAFFIC = 70
SUMO_DENSITY = 12.0
FIRST_S, LAST_S = -10_000, 100_000


class LaneSpan(Section):
    """A stretch in which a lane is there. A lane that no span names is there all along."""

    lane: int = Field(ge=0)
    start: float | None = Field(default=None, alias="from", ge=FIRST_S, le=LAST_S)
    """`s` at which it begins, m."""
    until: float | None = Field(default=None, ge=FIRST_S, le=LAST_S)
    """`s` at which it ends, m."""


class SpeedLimit(Section):
    """A limit on all lanes, which holds until the next one."""

    start: float | None = Field(default=None, alias="from", ge=FIRST_S, le=LAST_S)
    """`s` at which it begins, m. Without it, the limit holds from the road's beginning."""
    speed: float = Field(ge=1, le=FASTEST_TRAFFIC)
    """m/s."""


class RoadSettings(Section):
    """The carriageway: straight, of one radius, or from an OpenDRIVE file."""

    lanes: int = Field(default=2, ge=1, le=MOST_LANES)
    lane_width: float = Field(default=4.0, ge=NARROWEST_LANE, le=WIDEST_LANE)
    """m."""
    radius: float | None = None
    """Of the middle of the carriageway, m; positive bends left."""
    friction: float = Field(default=1.0, ge=0.1, le=1.5)
    opendrive: str | None = None
    """A file, relative to the scenario's. It sets the lanes and their width."""
    start: tuple[float, float] | None = None
    """Where `s` is 0 on an OpenDRIVE road or in a town, as CARLA's (x, y), m."""
    side: Literal["right", "left"] = "right"
    """The side that traffic keeps. Lane 0 stays the rightmost."""
    lane_spans: tuple[LaneSpan, ...] = Field(default=(), max_length=200)
    """Lanes that begin or end."""
    speed_limits: tuple[SpeedLimit, ...] = Field(default=(), max_length=200)
    map_speed_limits: bool = False
    """Also obey the limits of an OpenDRIVE file, a town or a CommonRoad file."""
    swap_sides: bool = False
    """Read the OpenDRIVE file as if its traffic kept to the other side."""


class EgoSettings(Section):
    """The ego at t = 0."""

    lane: int = Field(ge=-MOST_LANES)
    speed: float = Field(ge=0, le=MAX_EGO_SPEED)
    """m/s."""
    set_speed: float | None = Field(default=None, ge=0, le=MAX_EGO_SPEED)
    """m/s, used up to 130 km/h. By default `speed`, and 10 m/s more with a goal."""
    vehicle: str = "sedan"
    """A bundled name, or a file relative to the scenario's."""

    def starting_y(self, road: Road) -> float:
        """`y` of its centre at t = 0."""
        return road.lane_centre(road.first_through_lane + self.lane)


class Event(Section):
    """A scripted change of speed, of lane, or both."""

    at: float = Field(ge=0)
    """s."""
    speed: float | None = Field(default=None, ge=0, le=FASTEST_TRAFFIC)
    """The speed to reach, m/s."""
    acceleration: float = Field(default=2.0, gt=0, le=15)
    """How fast to reach it, up or down, m/s²."""
    lane: int | None = Field(default=None, ge=-MOST_LANES)
    """The lane to move to."""
    duration: float = Field(default=3.0, ge=0.3, le=60)
    """Of the lane change, s."""


class Waver(Section):
    """Sine waves on top of a vehicle's speed and of its place in the lane."""

    speed: float = Field(default=0.0, ge=0, le=10)
    """Amplitude along the road, m/s."""
    lateral_speed: float = Field(default=0.0, ge=0, le=3)
    """Amplitude across the road, m/s."""
    period: float = Field(default=10.0, ge=1, le=600)
    """s."""


class TrafficVehicle(Section):
    """Another vehicle or a standing object at t = 0, and what it does afterwards."""

    name: str | None = Field(default=None, min_length=1, max_length=100)
    """By default `car1`, `car2` and so on, by its place in the list."""
    lane: int = Field(ge=-MOST_LANES)
    s: float = Field(ge=FIRST_S, le=LAST_S)
    """m; negative is behind the ego."""
    speed: float = Field(ge=0, le=FASTEST_TRAFFIC)
    """m/s."""
    length: float = Field(default=4.5, ge=0.1, le=30)
    width: float = Field(default=1.8, ge=0.1, le=3)
    offset: float = Field(default=0.0, ge=-20, le=20)
    """Left of the lane's middle, m. It is kept until the first lane change."""
    yaw: float = Field(default=0.0, ge=-math.tau, le=math.tau)
    """Relative to the road, positive to the left, rad. A vehicle straightens as it drives."""
    driver: Literal["scripted", "idm", "human", "hostile", "autopilot"] = "scripted"
    """`scripted` reacts to nothing, `idm` follows and changes lanes by MOBIL, `autopilot` is CARLA's own,
    `human` sees only what is in its sight and reacts late, and `hostile` is as bad as the rules allow."""
    reaction_time: float | None = Field(default=None, ge=0.1, le=5)
    """Of a `human` driver, s; by default 1."""
    time_gap: float | None = Field(default=None, ge=0.2, le=5)
    """The headway that a `human` driver keeps, s; by default 1.2."""
    events: tuple[Event, ...] = ()
    waver: Waver | None = None

    def starting_y(self, road: Road) -> float:
        """`y` of its centre at t = 0."""
        return road.lane_centre(road.first_through_lane + self.lane, self.s) + self.offset


class Outage(Section):
    """A stretch of time in which no observation reaches the driver."""

    at: float = Field(ge=0)
    """s."""
    duration: float = Field(gt=0, le=MAX_DURATION)
    """s."""


class PlantMismatch(Section):
    """How the builtin simulator's car differs from the vehicle file, unknown to the agent."""

    mass_scale: float = Field(default=1.0, ge=0.3, le=10)
    tyre_scale: float = Field(default=1.0, ge=0.2, le=3)
    """On the stiffness of all tyres."""
    front_tyre_scale: float = Field(default=1.0, ge=0.2, le=3)
    """On the front axle's cornering stiffness, on top of `tyre_scale`."""
    rear_tyre_scale: float = Field(default=1.0, ge=0.2, le=3)
    """The same at the rear."""
    friction_scale: float = Field(default=1.0, ge=0.05, le=2)
    """On the road's friction."""
    delay: float = Field(default=0.0, ge=0, le=2)
    """Before a command takes effect, s."""
    side_wind: float = Field(default=0.0, ge=0, le=5)
    """A side force over mass that jumps between plus and minus this at seeded times, m/s²."""
    acceleration_error: float = Field(default=0.0, ge=0, le=5)
    """An error of the achieved acceleration that jumps in the same way, m/s²."""


class CarlaSettings(Section):
    """What only the CARLA backend uses."""

    town: str | None = Field(default=None, min_length=1, max_length=200)
    """A map of the server, entered at `road.start`. By default a road is generated from `road`."""
    camera: bool = False
    """Give the view a chase camera. A server started with `-nullrhi` crashes when it gets one."""


class SumoSettings(Section):
    """The background traffic of the SUMO backend."""

    density: float | None = Field(default=None, ge=0, le=120)
    """Vehicles per km and lane. By default 12, or 0 if the scenario lists vehicles."""
    truck_share: float = Field(default=0.1, ge=0, le=1)
    desired_speed: float = Field(default=30.0, ge=1, le=50)
    """The mean speed that cars want, m/s."""


class StorySettings(Section):
    """An OpenSCENARIO file. It sets the traffic, the road and the ego's start."""

    file: str
    """Relative to the scenario's."""
    parameters: dict[str, str | int | float | bool] = Field(default={})
    """In place of the file's own values."""
    ego: str | None = None
    """The ego's name. By default the vehicle that is named or marked as the ego, or else the first."""
    catalogs: dict[str, str] = Field(default={})
    """The files of its catalogues, under any names. By default those in the folders that it names."""


class Scenario(Section):
    """One run: road, ego, traffic, task and settings."""

    format_version: Literal[1] = 1
    description: str = Field(default="", max_length=1000)
    duration: float = Field(gt=0, le=MAX_DURATION)
    """s."""
    seed: int = Field(default=0, ge=0)
    backend: Literal["builtin", "carla", "highway-env", "commonroad", "sumo"] = "builtin"
    highway_env: Literal["highway-fast-v0", "highway-v0"] | None = None
    """An environment of the `highway-env` backend. It sets the road, the traffic and the ego's lane."""
    commonroad: str | None = None
    """The `commonroad` backend's file, relative to the scenario's. It sets the road and the traffic."""
    openscenario: StorySettings | None = None
    road: RoadSettings
    ego: EgoSettings
    sensor: SensorSettings = SensorSettings()
    outages: tuple[Outage, ...] = Field(default=(), max_length=1000)
    traffic: tuple[TrafficVehicle, ...] = Field(default=(), max_length=500)
    goal: Goal | None = None
    agent: AgentSettings = AgentSettings()
    plant: PlantMismatch = PlantMismatch()
    carla: CarlaSettings = CarlaSettings()
    sumo: SumoSettings = SumoSettings()

    @property
    def sumo_density(self) -> float:
        """Of SUMO's background traffic, in vehicles per km and lane."""
        default = 0.0 if self.traffic else SUMO_DENSITY
        return default if self.sumo.density is None else self.sumo.density

    @property
    def set_speed(self) -> float:
        """The speed that the ego aims for, m/s."""
        default = self.ego.speed + (10 if self.goal else 0)
        return min(default if self.ego.set_speed is None else self.ego.set_speed, TOP_SPEED)

    @property
    def traffic_names(self) -> tuple[str, ...]:
        """The name of each vehicle, given or by default."""
        return tuple(car.name or f"car{number}" for number, car in enumerate(self.traffic, 1))
