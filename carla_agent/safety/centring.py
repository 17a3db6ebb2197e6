"""Where to centre the sets for a driver's own command.

The reference need not copy every twitch of the wheel. It is put on the way from the ego to a car that keeps
its lane steadily, and the rest of the driver's steering counts as feedback. That is sound as long as this
feedback is admissible: the error then ends the step in the terminal set, as the controller's would.
"""

from carla_agent.arrays import Array, light_kernel
from carla_agent.constants import GRAVITY
from carla_agent.perception.scene import Ego
from carla_agent.road.frame import curvature_at
from carla_agent.safety.capability import Setting
from carla_agent.safety.reference import Reference, write_error
from carla_agent.safety.stopping import place_in_lane
from carla_agent.sets.online import share_used
from carla_agent.vehicle.single_track import Lateral, steady_state

SET_SHARE = 0.6
"""Of the sets' size, on a dry road. At their rim the feedback would ask too much of the tyres."""

LINEAR_STEERING = 0.12
"""Beyond this angle, or the steering's rate limit, the sets' linear model is too coarse for it, rad."""

MOST_OFFSET, MOST_DRIFT = 0.12, 0.25
"""The sets are spent on no more than this much place and sideways speed; m and m/s."""


@light_kernel
def centred(setting: Setting, ego: Ego, command: Reference, band: int, error: Array) -> Reference:
    """`command` is on the ego, and `band` is above the crawl. `error` is scratch space."""
    car, now, steer = setting.car, ego.lateral, command.steer
    if abs(steer - now.wheel_angle) > car.steering_lead or abs(steer) > LINEAR_STEERING:
        return command
    offset = place_in_lane(setting, ego.s, now.y, now.y) - now.y
    y = now.y + min(max(offset, -MOST_OFFSET), MOST_OFFSET)
    calm = steady_state(car, y, ego.speed, curvature_at(setting.curvature, ego.s))
    turn = min(
        max(calm.heading - now.heading, -MOST_DRIFT / max(ego.speed, 5.0)), MOST_DRIFT / max(ego.speed, 5.0)
    )
    calm = Lateral(y, now.heading + turn, calm.side_speed, calm.yaw_rate, calm.wheel_angle)

    write_error(Reference(calm, 0.0, ego.speed, 0.0, 0.0), ego, error)
    used = share_used(setting.sets.rolling[band - 1], 1, error, steer - calm.wheel_angle)
    share = min(SET_SHARE * min(setting.capability.grip / GRAVITY, 1.0) / max(used, 1e-9), 1.0)
    state = Lateral(
        now.y - share * error[0],
        now.heading - share * error[1],
        now.side_speed - share * error[2],
        now.yaw_rate - share * error[3],
        now.wheel_angle - share * error[4],
    )
    return Reference(state, 0.0, ego.speed, steer + share * (calm.wheel_angle - steer), command.acceleration)
