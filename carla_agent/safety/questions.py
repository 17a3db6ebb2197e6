"""What a planner may ask the gate, once that has observed a step. No answer changes a decision."""

import math

from carla_agent.arrays import light_kernel
from carla_agent.perception.scene import Ego
from carla_agent.road.frame import curvature_at
from carla_agent.road.lanes import lane_bounds
from carla_agent.safety.bands import band_for
from carla_agent.safety.domain import check_step, first_step
from carla_agent.safety.gate import Gate
from carla_agent.safety.reference import on_the_ego
from carla_agent.safety.stop_layout import choose_path, lay_out_stop
from carla_agent.vehicle.single_track import steady_state


@light_kernel
def stop_length(gate: Gate, speed: float, wide: bool) -> float:
    """How far an ego that kept its lane here at this speed would go in its stop, m; NaN if it had none."""
    setting, now, stop = gate.setting, gate.now.ego, gate.now.stop
    state = steady_state(setting.car, now.lateral.y, speed, curvature_at(setting.curvature, now.s))
    ego, pedal = Ego(now.s, speed, state, 0.0, now.sight, False), setting.capability.feedback
    command, band = on_the_ego(ego, state.wheel_angle, 0.0), band_for(setting.bands, speed, wide)
    step = first_step(setting, ego, state, command.steer, 0.0)
    violation, load = check_step(setting, ego, command, band, step, step)
    if not violation:
        choose_path(setting, ego, command, band, step, stop)
        violation = lay_out_stop(setting, ego, command, step, load, (pedal, pedal), stop)
    return math.nan if violation else stop.nose - setting.capability.half_length - now.s


@light_kernel
def view_ahead(gate: Gate, lane: int) -> float:
    """How far from the ego's centre no unseen vehicle can stand in a lane, m."""
    setting, ego, shadows = gate.setting, gate.now.ego, gate.now.traffic.shadows.ahead
    view, half = ego.sight, setting.capability.half_width + setting.tube
    for row in range(len(shadows)):
        right, left = lane_bounds(setting.lanes, lane, shadows[row, 0])
        if shadows[row, 1] - half < (right + left) / 2 < shadows[row, 2] + half:
            view = min(view, shadows[row, 0] - ego.s)
    return view


@light_kernel
def hides_follower(gate: Gate, lane: int) -> bool:
    """Whether a vehicle may be hidden behind in a lane, without a safe gap."""
    traffic = gate.now.traffic
    return len(traffic.rows) > traffic.seen and not traffic.rows[traffic.seen + lane].keeps_behind
