"""What `summary.json` holds."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

from carla_agent.drivers import WHOLE_DRIVERS
from carla_agent.world.settings import AgentSettings

Outcome = Literal[
    "goal-met",
    "completed",
    "missed-goal",
    "collision",
    "off-road",
    "stopped",
    "interrupted",
    "simulator-lost",
    "error",
]
Fault = Literal["ego", "hit-from-behind", "unavoidable-cut-in"]

OUTCOME_WORDS: dict[Outcome, str] = {
    "goal-met": "Goal met",
    "completed": "Completed safely",
    "missed-goal": "Missed the goal",
    "collision": "Collision",
    "off-road": "Left the road",
    "stopped": "Stopped early on request",
    "interrupted": "Interrupted",
    "simulator-lost": "Simulator lost",
    "error": "Ended by an error",
}
_FAULT_WORDS: dict[Fault, str] = {
    "ego": "the ego's fault",
    "hit-from-behind": "hit from behind",
    "unavoidable-cut-in": "an unavoidable cut-in",
}


class Labels(BaseModel):
    """What the summary says of a run that its scenario and its steps do not."""

    scenario: str
    driver: str = ""
    shield: bool = False

    def driven_by(self, agent: AgentSettings) -> str:
        """Who drove, in a few words."""
        whole = agent.controller in WHOLE_DRIVERS
        words = self.driver or (agent.controller if whole else f"{agent.controller}, {agent.planner}")
        return words + (", shielded" if self.shield else "")


class Summary(BaseModel):
    """The settings, verdict and metrics of a run, in SI units. `None` is a figure that does not apply."""

    model_config = ConfigDict(frozen=True)

    format_version: Literal[1] = 1
    version: str
    """Of carla-agent."""
    scenario: str
    controller: str
    planner: str
    driver: str = ""
    """`MODULE:CLASS` of a user's own driver, which then drove in place of `controller`."""
    shield: bool = False
    backend: str
    seed: int
    vehicle: str

    outcome: Outcome
    collision: bool
    off_road: bool
    goal_time: float | None
    """From when the ego stays within 5 m and 0.4 m of the goal."""
    why_missed: str = ""
    """Of a missed goal: where the ego ended, and what kept it from the goal."""
    stuck: bool = False
    """The run ended with the ego standing although a way was open, by the rule in `judging.stuck`."""
    driver_error: str = ""
    """The first error that a shielded driver raised. The shield brakes at such steps, and the run goes on."""
    unplayed_events: str = ""
    """The events of an OpenSCENARIO file that would have moved something, and never started."""
    collision_with: str | None
    fault: Fault | None
    """Who caused the collision, by the rule in `judging.fault`."""
    at_fault: bool
    needless_braking_at: float | None = None
    """When the ego began to brake hard for nothing ahead, if a collision followed."""
    steps: int
    duration: float
    """Simulated, s."""

    min_gap: float | None
    """Between the ego's box and any other."""
    min_distance_in_line: float | None
    """Centre to centre along the road, to a vehicle whose box overlaps the ego's sideways."""
    min_time_to_collision: float | None = None
    """With the vehicle ahead in line, had both kept their speeds."""
    max_steer: float
    max_acceleration: float
    """The largest command, of either sign."""
    max_lateral_acceleration: float
    """Mean over a step."""
    max_longitudinal_jerk: float
    """From one step to the next."""
    max_lateral_jerk: float
    pedal_reversals: int | None = None
    """How often a change of the acceleration command by over 0.1 m/s² followed one the other way."""
    mean_speed: float
    lane_changes: int
    merged: bool | None = None
    """At the end, the whole car is out of the lane that it started in, if that lane ends."""
    max_follower_braking: float
    """The hardest that the vehicle behind slowed down because the ego cut in before it or braked."""

    rmse_speed: float
    """This and the next five are against the driver's reference."""
    rmse_lateral_speed: float
    rmse_yaw: float
    rmse_yaw_rate: float
    rmse_y: float
    rmse_s: float

    certified_share: float
    uncertified_reasons: dict[str, int]
    """Steps by the assumption that failed."""
    certificate_lost_at: float | None = None
    """The time of the first step that was not certified although an earlier one was."""
    refused_share: float = 0.0
    """Of the steps, those at which the gate refused what was proposed."""
    refusals: dict[str, int] = {}
    """Those steps by the gate's reason."""
    solver_failures: int
    controller_us_median: float
    controller_us_p99: float
    controller_us_max: float
    agent_us_median: float
    agent_us_p99: float
    agent_us_max: float

    trajectory_hash: str
    """Of the ego's true states; equal for two runs that drove exactly alike."""

    @property
    def labels(self) -> Labels:
        """The run's name and who drove."""
        return Labels(scenario=self.scenario, driver=self.driver, shield=self.shield)

    @property
    def succeeded(self) -> bool:
        """The run ended safely, and met its goal unless it was asked to stop before its end."""
        return self.outcome in ("goal-met", "completed", "stopped")

    @property
    def verdict(self) -> str:
        """The outcome in words; of a run that ended early also when, and whose fault that was."""
        text = OUTCOME_WORDS[self.outcome]
        if self.stuck:
            text = f"{text}, and ended" if self.outcome == "missed-goal" else "Ended"
            text += " standing with a way open"
        if self.collision_with is not None:
            text += f" with {self.collision_with}"
        if self.outcome not in ("goal-met", "completed", "missed-goal"):
            text += f" at {self.duration:.1f} s"
        if self.fault:
            text += f": {_FAULT_WORDS[self.fault]}"
        if self.needless_braking_at is not None:
            text += f", after needless hard braking at {self.needless_braking_at:.1f} s"
        return text + ("; the driver raised an error" if self.driver_error else "")

    @property
    def certified_percent(self) -> float:
        """Rounded down to a tenth, so that 100 means every step."""
        return int(self.certified_share * 1000 + 1e-9) / 10
