"""All that a driver is told before it starts. None of it reveals what traffic will do."""

from dataclasses import dataclass, field
from typing import Literal

from pydantic import Field

from carla_agent.files.model import Section
from carla_agent.road.road import MOST_LANES, Road
from carla_agent.vehicle.parameters import Vehicle

NOISE_BOUND = 3.0
"""Sensor noise is a Gaussian cut off at this many standard deviations."""

YAW_NOISE_SPEED = 10.0
"""Yaw is off by the lateral speed's error over the speed, or over this for a slower vehicle, m/s."""

JOINT_BOUNDS = 0.25
"""The largest share of the paper's printed bounds, in steps of 0.025, at which the sedan overtakes."""


class SensorSettings(Section):
    """How other vehicles are seen. The ego's own state is exact."""

    range: float = Field(default=200.0, ge=10, le=2000)
    """From the ego's centre along the road to a vehicle's nearer end, ahead and behind, m."""
    position_noise: float = Field(default=0.0, ge=0, le=5)
    """Standard deviation on `s` and on `y`, m."""
    speed_noise: float = Field(default=0.0, ge=0, le=5)
    """Standard deviation on the speeds along and across the road, m/s."""
    occlusion: bool = False
    """A vehicle that is wholly hidden behind another is not seen."""


class Goal(Section):
    """End up a distance ahead of one vehicle, and stay there."""

    vehicle: str = Field(alias="pass")
    """The name of the vehicle to pass."""
    by: float = Field(default=50.0, gt=0, le=1000)
    """Centre to centre, m."""
    lane: int = Field(default=0, ge=-MOST_LANES)


Controller = Literal["stfe", "lqr", "nlmpc", "nlmpc-rti", "sumo", "idm", "careful-human", "autopilot"]
Planner = Literal["trajectory", "waypoints", "joint"]


class AgentSettings(Section):
    """How the ego is driven."""

    controller: Controller = "stfe"
    """`idm` (IDM+MOBIL), `careful-human` (UN R157), `sumo` and `autopilot` (CARLA's) are baselines."""
    planner: Planner = "trajectory"
    """`joint` is the paper's own formulation: one 6-state ellipsoid, and an SOCP at each step."""
    joint_bounds: float = Field(default=JOINT_BOUNDS, ge=0.01, le=1)
    """The share of the paper's printed bounds for which `joint` has its sets built."""
    cost: Literal["comfort", "min-max"] = "comfort"
    """Which admissible input ST-FE-MPC takes: the nearest to a smooth law's, or the paper's."""
    nlp_solver: Literal["fatrop", "ipopt"] = "fatrop"
    """What solves the problem of `nlmpc`."""
    jit: bool = False
    """Compile the functions of `nlmpc` and `nlmpc-rti` to machine code; needs a C compiler."""
    pass_on_right: bool = False
    time_gap: float = Field(default=1.2, ge=0.5, le=5)
    """Wanted headway when following, s. The stop may ask for more."""
    traffic_braking: float = Field(default=9.81, ge=2, le=15)
    """The hardest that another vehicle can brake on a dry road, m/s²."""
    traffic_top_speed: float = Field(default=55.6, ge=5, le=100)
    """The fastest that a hidden vehicle can be, m/s."""


@dataclass(frozen=True)
class Mission:
    """A car, a road and a task."""

    vehicle: Vehicle
    road: Road
    set_speed: float
    goal: Goal | None = None
    sensor: SensorSettings = field(default_factory=SensorSettings)
    settings: AgentSettings = field(default_factory=AgentSettings)

    @property
    def traffic_braking(self) -> float:
        """The hardest that another vehicle can brake on this road, m/s²."""
        return self.settings.traffic_braking * self.road.friction
