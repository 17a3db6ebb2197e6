"""The vehicle model of a CARLA blueprint: from a bundled file, or else from the server's physics."""

import math
from collections.abc import Iterable, Sequence

from pydantic import ValidationError

from carla_agent.carla.car.drivetrain import FRONTAL_AREA, Corrections, Drivetrain, Motion, Response
from carla_agent.carla.readings import Physics, Wheel
from carla_agent.carla.world.frames import Box, Pose
from carla_agent.carla.world.timing import TICK
from carla_agent.constants import GRAVITY, TOP_SPEED
from carla_agent.errors import InputError
from carla_agent.files.keys import suggestion
from carla_agent.files.locations import bundled_names
from carla_agent.vehicle.loading import load_vehicle
from carla_agent.vehicle.parameters import Brakes, Vehicle

DEFAULT_BLUEPRINT = "vehicle.tesla.model3"
_BOX_TOLERANCE = 0.02
_BRAKE_MARGIN = 0.9
_MOST_BRAKING = 9.0
_PEDAL_TRAVEL = 0.1
"""What moving from throttle to brake adds to the lag, s."""


def carla_vehicle(name_or_path: str) -> tuple[Vehicle, str]:
    """The vehicle that drives in CARLA for a scenario's, and its blueprint."""
    vehicle = load_vehicle(name_or_path)
    return (
        (vehicle, vehicle.carla.blueprint)
        if vehicle.carla
        else (load_vehicle(DEFAULT_BLUEPRINT), DEFAULT_BLUEPRINT)
    )


def require_blueprint(blueprint: str, available: Iterable[str], where: str) -> None:
    """Refuse a car that the server lacks; `where` says who asked for it."""
    cars = [name for name in available if name.startswith("vehicle.")]
    if blueprint not in cars:
        raise InputError(f"{where}: the server has no vehicle {blueprint!r}; {suggestion(blueprint, cars)}")


def vehicle_for(blueprint: str, physics: Physics, box: Box, pose: Pose) -> Vehicle:
    """The bundled vehicle of that name if there is one, since its sets are shipped."""
    if blueprint in bundled_names("vehicles"):
        return with_box(load_vehicle(blueprint), box)
    return vehicle_from_physics(blueprint, physics, box, pose)


def with_box(vehicle: Vehicle, box: Box) -> Vehicle:
    """`vehicle` with the size that it has on the server."""
    if max(abs(vehicle.length - box.length), abs(vehicle.width - box.width)) < _BOX_TOLERANCE:
        return vehicle
    return vehicle.model_copy(update={"length": round(box.length, 2), "width": round(box.width, 2)})


def vehicle_from_physics(blueprint: str, physics: Physics, box: Box, pose: Pose) -> Vehicle:
    """Figures are rounded, so that the same car finds its cached sets again."""
    wheels = physics.wheels
    if len(wheels) < 4:
        raise InputError(f"{blueprint} has {len(wheels)} wheels; the agent drives cars")
    front_x, rear_x, track = _axles(wheels, box, pose)
    wheelbase = front_x - rear_x
    # CARLA's figure is only roughly a position, so keep it well between the axles.
    front = min(max(front_x + box.ahead - physics.center_of_mass[0], 0.3 * wheelbase), 0.7 * wheelbase)
    rear, weight = wheelbase - front, physics.mass * GRAVITY
    drivetrain = Drivetrain.read(physics)
    fields = {
        "name": blueprint,
        "mass": round(physics.mass),
        "yaw_inertia": round(physics.mass * (box.length**2 + box.width**2) / 12, -1),
        "front_axle": round(front, 2),
        "rear_axle": round(rear, 2),
        "track": round(track, 2),
        "length": round(box.length, 2),
        "width": round(box.width, 2),
        "centre_of_mass_offset": round(front_x - front, 2),
        "wheel_radius": round(drivetrain.radius, 3),
        "drag_area": round(FRONTAL_AREA * physics.drag_coefficient, 2),
        "tyres": {
            "front_stiffness": round(weight * round(rear / wheelbase, 2) * _stiffness(wheels[0]), -2),
            "rear_stiffness": round(weight * round(front / wheelbase, 2) * _stiffness(wheels[-1]), -2),
        },
        "steering": {"max_rate": 2.0, "lag": 0.02},
        "brakes": sure_brakes(drivetrain, Corrections()),
        "carla": {"blueprint": blueprint},
    }
    try:
        return Vehicle.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        raise InputError(f"{blueprint} is no car that the agent can model: {key}: {first['msg']}") from None


def sure_brakes(drivetrain: Drivetrain, corrections: Corrections, delay: int = 0) -> Brakes:
    """A line below the car's full braking at every speed, in the highest gear that it may be in.

    `delay` is in ticks.
    """

    def full_braking(speed: float) -> Response:
        motion = Motion(speed, gear=drivetrain.gear_for(speed, len(drivetrain.ratios)))
        return drivetrain.response(0.0, 1.0, motion, corrections)

    def braking(speed: float) -> float:
        return -float(full_braking(speed).settled)

    at_rest = min(max(_BRAKE_MARGIN * braking(0.0), 1.0), _MOST_BRAKING)
    below_cap = {
        speed: sure for speed in range(1, 46) if (sure := _BRAKE_MARGIN * braking(speed)) < _MOST_BRAKING
    }
    per_speed = min(((sure - at_rest) / speed for speed, sure in below_cap.items()), default=2.0)
    per_speed = math.floor(min(max(per_speed, 0.0), 2.0) * 100) / 100
    lag = min(round(float(full_braking(TOP_SPEED).lag) + _PEDAL_TRAVEL + 2 * delay * TICK, 2), 1.0)
    return Brakes(
        deceleration=_MOST_BRAKING, at_rest=math.floor(at_rest * 10) / 10, per_speed=per_speed, lag=lag
    )


def _axles(wheels: Sequence[Wheel], box: Box, pose: Pose) -> tuple[float, float, float]:
    """How far the axles lie ahead of the box centre, and the track. Wheels come in world centimetres."""
    turn = complex(math.cos(pose.heading), -math.sin(pose.heading))
    places = [
        (complex(wheel.position[0], -wheel.position[1]) / 100 - complex(pose.x, pose.y)) * turn
        for wheel in wheels
    ]
    front, rear = (places[0] + places[1]).real / 2, (places[-2] + places[-1]).real / 2
    if not 0.3 * box.length < front - rear < box.length:
        return 0.3 * box.length, -0.3 * box.length, 0.8 * box.width
    if abs(front + rear) > 0.25 * box.length:  # the car has moved on since `pose`
        front, rear = (front - rear) / 2, (rear - front) / 2
    return front, rear, abs(places[0] - places[1])


def _stiffness(wheel: Wheel) -> float:
    """PhysX's cornering stiffness over the load at rest, 1/rad."""
    k = min(3 / max(wheel.lat_stiff_max_load, 1e-3), 3.0)
    return float(wheel.lat_stiff_value * (k - k**2 / 3 + k**3 / 27))


def promised_stop(vehicle: Vehicle, speed: float) -> float:
    """The distance in which the vehicle file promises a stop from a steady speed on a dry straight, m."""
    brakes, distance, acceleration = vehicle.brakes, 0.0, 0.0
    while speed > 0:
        full = min(brakes.deceleration, (brakes.at_rest or brakes.deceleration) + brakes.per_speed * speed)
        acceleration += (-full - acceleration) * (1 - math.exp(-0.01 / brakes.lag))
        speed += 0.01 * (acceleration + vehicle.uncertainty.acceleration)
        distance += 0.01 * speed
    return distance
