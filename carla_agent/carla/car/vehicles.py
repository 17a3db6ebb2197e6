"""The vehicle model of a CARLA blueprint: from a bundled file, or else from the server's physics."""

import math
from collections.abc import Iterable, Sequence

from pydantic import ValidationError

from carla_agent.carla.car.drivetrain import FRONTAL_AREA, Drivetrain
from carla_agent.carla.car.gearbox import Gearbox, power_limits
from carla_agent.carla.car.pedal_model import Corrections, Motion, PedalModel, Response
from carla_agent.carla.readings import Physics, Wheel
from carla_agent.carla.world.frames import Box, Pose
from carla_agent.carla.world.timing import TICK
from carla_agent.constants import GRAVITY, TOP_SPEED
from carla_agent.errors import InputError
from carla_agent.files.keys import suggestion
from carla_agent.files.locations import bundled_names
from carla_agent.library.store import library_for
from carla_agent.vehicle.loading import load_vehicle
from carla_agent.vehicle.parameters import Brakes, Vehicle

DEFAULT_BLUEPRINT = "vehicle.tesla.model3"
CHAOS_BLUEPRINT = "vehicle.lincoln.mkz"
"""The usual car of CARLA 0.10 and 1.0, which have no Tesla."""
_BOX_TOLERANCE = 0.02
_BRAKE_MARGIN = 0.9
_MOST_BRAKING = 9.0
_PEDAL_TRAVEL = 0.1
"""What moving from throttle to brake adds to the lag, s."""
_USUAL_STIFFNESS = 12.0
"""The cornering stiffness over the load that a measurement starts from if the server tells none, 1/rad."""
_SOFT_TYRES = 11.0
"""With less, no sets are found for the usual uncertainty at speed, 1/rad."""
_SOFT_UNCERTAINTY = {"tyre_stiffness": 0.1, "side_force": 0.25, "yaw_moment": 0.06}
"""Enough in CARLA, which has no wind and reports its tyres."""
_ERROR_SHARE, _LEAST_ERROR = 0.15, 0.15
"""The plan leaves twice the acceleration's error to feedback, which would be all that a weak engine has.
Such cars answer their pedals gently, so their error is this share of the acceleration, and at least this."""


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


def not_measured(blueprint: str) -> InputError:
    """For a car of CARLA 0.10 or 1.0 that comes without its tables."""
    return InputError(
        "the cars of CARLA 0.10 and 1.0 must be measured before the agent can drive them. "
        f"Run `carla-agent calibrate --blueprint {blueprint} --out car.yaml` once, which replaces the map. "
        'Then give `run` --set ego.vehicle=car.yaml, or in a script vehicle_file="car.yaml"'
    )


def vehicle_for(blueprint: str, physics: Physics, box: Box, pose: Pose) -> Vehicle:
    """For a car that comes without a file: the bundled vehicle of its name, or else one from its physics."""
    if physics.engine is None:
        raise not_measured(blueprint)
    if blueprint in bundled_names("vehicles"):
        return with_box(load_vehicle(blueprint), box)
    vehicle = vehicle_from_physics(blueprint, physics, box, pose)
    try:
        library_for(vehicle, "tracking")
        library_for(vehicle, "cornering")
    except InputError as error:
        shipped = ", ".join(name for name in bundled_names("vehicles") if name.startswith("vehicle."))
        raise InputError(
            f"{error}. To get a file in which to change that, run `carla-agent calibrate --blueprint "
            f"{blueprint}`, and pass it as vehicle_file. Or drive one of {shipped}"
        ) from None
    return vehicle


def with_box(vehicle: Vehicle, box: Box) -> Vehicle:
    """`vehicle` with the size that it has on the server."""
    if max(abs(vehicle.length - box.length), abs(vehicle.width - box.width)) < _BOX_TOLERANCE:
        return vehicle
    return vehicle.model_copy(update={"length": round(box.length, 2), "width": round(box.width, 2)})


def vehicle_from_physics(blueprint: str, physics: Physics, box: Box, pose: Pose) -> Vehicle:
    """Figures are rounded, so that the same car finds its cached sets again.

    For a car that is not PhysX's, all but its mass and size are guesses for `calibrate` to start from.
    """
    wheels = physics.wheels
    if len(wheels) < 4:
        raise InputError(f"{blueprint} has {len(wheels)} wheels; the agent drives cars")
    front_x, rear_x, track = _axles(wheels, box, pose)
    wheelbase = front_x - rear_x
    # CARLA's figure is only roughly a position, so keep it well between the axles.
    front = min(max(front_x + box.ahead - physics.center_of_mass[0], 0.3 * wheelbase), 0.7 * wheelbase)
    rear, weight = wheelbase - front, physics.mass * GRAVITY
    stiffness = [(_stiffness(left) + _stiffness(right)) / 2 for left, right in (wheels[:2], wheels[-2:])]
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
        "wheel_radius": round(wheels[0].radius / 100, 3),
        "drag_area": round(FRONTAL_AREA * physics.drag_coefficient, 2),
        "tyres": {
            "front_stiffness": round(weight * round(rear / wheelbase, 2) * stiffness[0], -2),
            "rear_stiffness": round(weight * round(front / wheelbase, 2) * stiffness[1], -2),
        },
        "steering": {"max_rate": 2.0, "lag": 0.02},
        "uncertainty": _SOFT_UNCERTAINTY if min(stiffness) < _SOFT_TYRES else {},
        "carla": {"blueprint": blueprint},
    }
    try:
        vehicle = Vehicle.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        raise InputError(f"{blueprint} is no car that the agent can model: {key}: {first['msg']}") from None
    return with_pedal_limits(vehicle, Drivetrain.read(physics)) if physics.engine else vehicle


def with_pedal_limits(
    vehicle: Vehicle, model: PedalModel, timing: Corrections | None = None, delay: int = 0
) -> Vehicle:
    """`vehicle` with the acceleration, top speed and braking that `model` is sure to give.

    `timing` corrects how its tyres slip and its engine lags, and `delay` is in ticks.
    """
    unlimited = vehicle.model_copy(update={"top_speed": None})
    acceleration, top_speed = power_limits(model, unlimited.max_speed)
    gearbox = Gearbox(model, acceleration, top_speed)
    error = round(max(_ERROR_SHARE * acceleration, _LEAST_ERROR), 2)
    changes = {
        "top_speed": top_speed if top_speed < unlimited.max_speed else None,
        "limits": vehicle.limits.model_copy(update={"acceleration": acceleration}),
        "uncertainty": vehicle.uncertainty.model_copy(update={"acceleration": error}),
        "brakes": _sure_brakes(model, gearbox, timing or Corrections(), delay),
    }
    return vehicle.model_copy(update=changes)


def _sure_brakes(model: PedalModel, gearbox: Gearbox, corrections: Corrections, delay: int) -> Brakes:
    """A line below the car's full braking at every speed, in the highest gear that it may be in."""

    def full_braking(speed: float) -> Response:
        motion = Motion(speed, gear=gearbox.gear_for(speed, model.gear_count))
        return model.response(0.0, 1.0, motion, corrections)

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
    front, rear = (places[0] + places[1]).real / 2, sum(places[2:]).real / len(places[2:])
    if not 0.3 * box.length < front - rear < box.length:
        return 0.3 * box.length, -0.3 * box.length, 0.8 * box.width
    if abs(front + rear) > 0.25 * box.length:  # the car has moved on since `pose`
        front, rear = (front - rear) / 2, (rear - front) / 2
    return front, rear, abs(places[0] - places[1])


def _stiffness(wheel: Wheel) -> float:
    """PhysX's cornering stiffness over the load at rest, 1/rad."""
    if not wheel.lat_stiff_value:
        return _USUAL_STIFFNESS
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
