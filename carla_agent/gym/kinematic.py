"""highway-env's kinematic car as the shield's model sees it.

That car turns the instant that it is steered. The model, a bicycle on very stiff tyres, follows through three
short lags, which have all died away by the end of a step. Given the same commands, its state then differs
from the car's by the terms below: a few centimetres in a lane change, and nothing on a straight course.
"""

from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.state import EgoState


def as_modelled(ego: EgoState, vehicle: Vehicle) -> EgoState:
    """For a vehicle whose axles are alike, and equally far from its centre."""
    speed, rate, arm = ego.speed, ego.yaw_rate, vehicle.rear_axle
    stiffness = 2 * vehicle.tyres.rear_stiffness
    wheel_lag = vehicle.steering.lag
    yaw_lag = speed * vehicle.yaw_inertia / (stiffness * arm**2)
    side_lag = speed * vehicle.mass / stiffness
    turn_lag = wheel_lag + yaw_lag
    behind = speed * (turn_lag + side_lag) * ego.yaw + arm * (wheel_lag + side_lag) * rate
    behind -= speed * ((turn_lag + side_lag) * side_lag + turn_lag**2 - wheel_lag * yaw_lag) * rate
    return ego._replace(
        y=ego.y - behind,
        yaw=ego.yaw - turn_lag * rate,
        lateral_speed=ego.lateral_speed - side_lag * speed * rate,
    )
