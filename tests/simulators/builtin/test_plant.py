import math

import numpy as np
import pytest

from carla_agent.constants import GRAVITY, STEP
from carla_agent.library.design import KINDS, design_for
from carla_agent.road.frame import Arc
from carla_agent.road.polyline import Polyline
from carla_agent.road.road import Road
from carla_agent.simulators.builtin.plant import Plant
from carla_agent.vehicle.loading import load_vehicle
from carla_agent.vehicle.parameters import Brakes
from carla_agent.world.scenario import PlantMismatch
from carla_agent.world.state import Command

SEDAN = load_vehicle("sedan")
UNDERSTEERER = SEDAN.model_copy(
    update={"tyres": SEDAN.tyres.model_copy(update={"front_stiffness": 80e3}), "centre_of_mass_offset": 0.4}
)
STRAIGHT = Road(2, 4.0)
S, Y, YAW, SPEED, LATERAL_SPEED, YAW_RATE = range(6)


def drive(plant, commands):
    return np.array([plant.ego, *(plant.step(Command(*command)) for command in commands)])


def accelerations(states):
    return np.diff(states[:, SPEED]) / STEP


def commonroad_response(model, speed, commands):
    """(x, y, speed, yaw rate) of one of CommonRoad's models of the sedan, behind the same steering lag."""
    from vehiclemodels.init_std import init_std
    from vehiclemodels.parameters_vehicle2 import parameters_vehicle2
    from vehiclemodels.vehicle_dynamics_st import vehicle_dynamics_st
    from vehiclemodels.vehicle_dynamics_std import vehicle_dynamics_std

    car = parameters_vehicle2()
    state = [0, 0, 0, speed, 0, 0, 0]
    dynamics = vehicle_dynamics_std if model == "drift" else vehicle_dynamics_st
    state = np.array(init_std(state, car) if model == "drift" else state, float)
    rows = [state[[0, 1, 3, 5]]]
    for steer, acceleration in commands:
        for _ in range(100):
            inputs = [(steer - state[2]) / SEDAN.steering.lag, acceleration]
            state = state + STEP / 100 * np.array(dynamics(list(state), inputs, car))
        rows.append(state[[0, 1, 3, 5]])
    return np.array(rows)


@pytest.mark.parametrize("model", ["single-track", "drift"])
@pytest.mark.parametrize("speed", [10, 25, 35])
@pytest.mark.parametrize("shape", [lambda t: 1.0, lambda t: math.sin(2 * t)], ids=["step", "sine"])
def test_steering_agrees_with_commonroad(model, speed, shape):
    steer = 2.0 * SEDAN.wheelbase / speed**2 * min(speed / 25, 1)
    commands = [(steer * shape(step * STEP), 0.0) for step in range(30)]
    ours, theirs = (
        drive(Plant(SEDAN, STRAIGHT, 0, speed), commands),
        commonroad_response(model, speed, commands),
    )
    assert np.abs(ours[:, YAW_RATE] - theirs[:, 3]).max() < 0.1 * np.abs(theirs[:, 3]).max()
    assert ours[-1, Y] == pytest.approx(theirs[-1, 1], rel=0.1)


@pytest.mark.parametrize("model", ["single-track", "drift"])
@pytest.mark.parametrize("acceleration", [-4.0, -2.0, 1.5])
def test_braking_and_driving_agree_with_commonroad(model, acceleration):
    commands = [(0.0, acceleration)] * 30
    ours, theirs = drive(Plant(SEDAN, STRAIGHT, 0, 25), commands), commonroad_response(model, 25, commands)
    assert ours[-1, SPEED] - 25 == pytest.approx(theirs[-1, 2] - 25, rel=0.1)
    assert ours[-1, S] - 75 == pytest.approx(theirs[-1, 0] - 75, rel=0.1)


@pytest.mark.parametrize("speed", [3, 15, 35])
def test_an_understeering_car_has_the_textbook_yaw_gain(speed):
    car, tyres = UNDERSTEERER, UNDERSTEERER.tyres
    gradient = (
        car.mass
        / car.wheelbase
        * (car.rear_axle / tyres.front_stiffness - car.front_axle / tyres.rear_stiffness)
    )
    states = drive(Plant(car, STRAIGHT, 0, speed), [(0.004, 0)] * 30)
    assert states[-1, YAW_RATE] == pytest.approx(
        0.004 * speed / (car.wheelbase + gradient * speed**2), rel=0.02
    )


@pytest.mark.parametrize("mass", [0.85, 1.0, 1.15])
@pytest.mark.parametrize("speed", [4, 36])
def test_the_commanded_acceleration_is_achieved_in_every_step(mass, speed):
    wanted = np.random.default_rng(0).choice([-2.0, 0.0, 2.0], 20)
    plant = Plant(SEDAN, STRAIGHT, 0, speed, PlantMismatch(mass_scale=mass))
    assert np.abs(accelerations(drive(plant, [(0.002, a) for a in wanted])) - wanted).max() < 0.1


@pytest.mark.parametrize("friction", [1.0, 0.5, 0.15])
@pytest.mark.parametrize("mass", [0.85, 1.15])
def test_full_braking_gives_what_brakes_and_road_allow(friction, mass):
    plant = Plant(SEDAN, Road(2, 4.0, friction), 0, 30, PlantMismatch(mass_scale=mass))
    braking = -accelerations(drive(plant, [(0, -50)] * 30))
    expected = min(SEDAN.brakes.deceleration, 0.92 * friction * GRAVITY)
    assert braking[0] > 0.9 * expected
    assert 0.99 * expected < braking[1:].min() <= braking.max() < expected + 0.4


def test_a_car_that_relies_on_engine_braking_brakes_less_when_slow():
    car = SEDAN.model_copy(update={"brakes": Brakes(deceleration=8, at_rest=3, per_speed=0.1)})
    states = drive(Plant(car, STRAIGHT, 0, 20), [(0, -50)] * 20)
    assert -accelerations(states)[1:] == pytest.approx(3 + 0.1 * states[1:-1, SPEED], abs=0.05)


@pytest.mark.parametrize("car", [SEDAN, UNDERSTEERER], ids=["neutral", "understeering"])
@pytest.mark.parametrize(("radius", "friction"), [(250, 1.0), (-400, 0.4)])
def test_it_starts_in_steady_cornering_and_brakes_in_the_bend_without_spinning(car, radius, friction):
    plant = Plant(car, Road(2, 4.0, friction, Arc(1 / radius)), -2, 27)
    steer = plant.steer
    steady = drive(plant, [(steer, 0)] * 20)
    assert np.abs(steady[:, Y] + 2).max() < 0.05
    braking = drive(plant, [(steer, -50)] * 90)
    assert braking[-1, SPEED] == 0
    assert np.abs(braking[:, YAW]).max() < 0.15
    left_by_cornering = math.sqrt((0.92 * friction * GRAVITY) ** 2 - (27**2 / radius) ** 2)
    assert -accelerations(braking)[1:20].max() > 0.98 * left_by_cornering


def test_it_stays_put_when_held_and_pulls_away_at_once():
    plant = Plant(SEDAN, STRAIGHT, 0, 3)
    stopping = drive(plant, [(0.3, -4)] * 100)
    assert stopping[:, SPEED].min() == 0
    assert np.diff(stopping[:, S]).min() >= 0
    assert np.array_equal(stopping[20], stopping[-1])
    away = drive(plant, [(0.3, 1)] * 15)
    assert accelerations(away) == pytest.approx(1, abs=0.05)
    assert away[-1, YAW_RATE] == pytest.approx(1.5 * math.tan(0.3) / SEDAN.wheelbase, rel=0.05)


def test_traction_is_limited_and_the_drive_does_not_wind_up():
    plant = Plant(SEDAN, Road(2, 4.0, 0.2), 0, 5)
    achieved = accelerations(drive(plant, [(0, 6)] * 30 + [(0, 0)] * 3))
    front_share = SEDAN.rear_axle / SEDAN.wheelbase
    assert achieved[29] == pytest.approx(0.92 * 0.2 * GRAVITY * front_share, rel=0.1)
    assert abs(achieved[31]) < 0.05


def test_friction_leaves_the_stiffness_and_lowers_the_peak():
    def side_acceleration(friction, steer):
        states = drive(Plant(UNDERSTEERER, Road(2, 4.0, friction), 0, 20), [(steer, 0)] * 20)
        return (np.diff(states[:, LATERAL_SPEED]) / STEP + states[1:, SPEED] * states[1:, YAW_RATE])[-1]

    assert side_acceleration(0.3, 0.001) == pytest.approx(side_acceleration(1.0, 0.001), rel=0.01)
    assert 2 < side_acceleration(0.3, 0.05) <= 0.3 * 1.05 * GRAVITY < side_acceleration(1.0, 0.05)


def test_steering_is_limited_in_rate_and_angle():
    plant = Plant(SEDAN, STRAIGHT, 0, 0)
    plant.step(Command(2, 0))
    assert plant.steer == pytest.approx(SEDAN.steering.max_rate * STEP)
    drive(plant, [(2, 0)] * 20)
    assert plant.steer == pytest.approx(SEDAN.steering.max_angle)


@pytest.mark.parametrize("delay", [0.0, 0.05, 0.1, 0.23])
def test_a_delay_shifts_the_response(delay):
    states = drive(Plant(SEDAN, STRAIGHT, 0, 20, PlantMismatch(delay=delay)), [(0, 1)] * 10)
    assert states[-1, SPEED] == pytest.approx(21 - delay, abs=0.003)


def test_the_path_in_the_world_does_not_depend_on_the_road_frame():
    x = np.arange(0, 300.0)
    line = Polyline(np.column_stack([x, 3 * (1 - np.cos(x / 30))]))
    commands = [(0.01 * math.sin(step / 8), 0.5) for step in range(60)]
    on_straight = drive(Plant(UNDERSTEERER, STRAIGHT, 0, 20), commands)[-1]
    plant = Plant(UNDERSTEERER, Road(2, 4.0, centre_line=line.with_origin(-5)), 0, 20)
    on_curve = drive(plant, commands)[-1]
    (x0, x1), (y0, y1), (heading, _) = line.to_world([-5, on_curve[S] - 5], [0, on_curve[Y]])
    moved = complex(x1 - x0, y1 - y0) * np.exp(-1j * heading)
    assert abs(moved - complex(on_straight[S], on_straight[Y])) < 0.05


@pytest.mark.parametrize("seed", range(6))
def test_wild_commands_on_extreme_cars_stay_finite_and_never_reverse(seed):
    random = np.random.default_rng(seed)
    scales = {"mass_scale": (0.3, 10), "tyre_scale": (0.2, 3), "friction_scale": (0.05, 2)}
    mismatch = PlantMismatch(**{key: random.choice(ends) for key, ends in scales.items()})
    commands = np.repeat(random.uniform((-1, -15), (1, 15), (40, 2)), 10, axis=0)
    states = drive(Plant(SEDAN, Road(2, 4.0, centre_line=Arc(0.01)), 0, 30, mismatch), commands)
    assert np.isfinite(states).all()
    assert states[:, SPEED].min() >= 0
    assert np.abs(states[:, YAW_RATE]).max() < 10


def test_a_command_that_is_not_finite_is_refused():
    with pytest.raises(ValueError, match="finite"):
        Plant(SEDAN, STRAIGHT, 0, 20).step(Command(math.nan, 0))


def test_the_acceleration_error_holds_both_peaks_and_follows_the_seed():
    def errors(seed):
        plant = Plant(SEDAN, STRAIGHT, 0, 25, PlantMismatch(acceleration_error=0.3), seed)
        return accelerations(drive(plant, [(0, 0)] * 400))

    error = errors(1)
    assert np.abs(error).max() < 0.32
    assert np.mean(np.abs(error - 0.3) < 0.01) > 0.2 and np.mean(np.abs(error + 0.3) < 0.01) > 0.2
    assert np.array_equal(error, errors(1)) and not np.array_equal(error, errors(2))


def test_the_wind_pushes_with_its_peak_both_ways():
    # On ice with soft tyres, next to nothing resists it.
    plant = Plant(SEDAN, Road(2, 4.0, 0.1), 0, 30, PlantMismatch(side_wind=2, friction_scale=0.05))
    states = drive(plant, [(0, 0)] * 200)
    push = np.diff(states[:, LATERAL_SPEED]) / STEP + (states[:, SPEED] * states[:, YAW_RATE])[1:]
    assert np.abs(push) == pytest.approx(2, abs=0.1)
    assert push.min() < 0 < push.max()


def test_the_brakes_hold_a_car_against_the_disturbances():
    plant = Plant(SEDAN, STRAIGHT, 0, 5, PlantMismatch(side_wind=3, acceleration_error=1))
    states = drive(plant, [(0, -4)] * 30 + [(0, 0)] * 100)
    assert np.array_equal(states[30], states[-1]) and states[-1, SPEED] == 0


def test_soft_front_tyres_understeer_and_soft_rear_tyres_oversteer():
    front, nominal, rear = (
        drive(Plant(SEDAN, STRAIGHT, 0, 20, PlantMismatch(**scale)), [(0.005, 0)] * 30)[-1, YAW_RATE]
        for scale in ({"front_tyre_scale": 0.8}, {}, {"rear_tyre_scale": 0.8})
    )
    assert front < 0.9 * nominal and rear > 1.1 * nominal


def without_anti_lock(front_share):
    return SEDAN.model_copy(
        update={"brakes": Brakes(deceleration=12, anti_lock=False, front_share=front_share)}
    )


def locked_wheels(vehicle, friction, cornering, braking):
    """In a bend to the left, after the pedal has gone down over half a second."""
    plant = Plant(vehicle, Road(2, 4.0, friction, Arc(cornering / 20**2)), 0, 20)
    steer = plant.steer
    for step in range(1, 11):
        plant.step(Command(steer * (20 / plant.ego.speed) ** 0.5, -braking * min(step / 5, 1)))
        if locked := [wheel for wheel, rim in enumerate(plant.wheel_speeds) if rim < plant.ego.speed / 2]:
            return locked
    return []


@pytest.mark.parametrize(
    ("front_share", "friction", "cornering", "first"),
    [(0.66, 1.0, 0, [2, 3]), (0.5, 0.5, 0, [2, 3]), (0.9, 0.5, 0, [0, 1]), (0.9, 1.0, 3, [0])],
)
def test_without_anti_lock_a_wheel_locks_where_the_vehicle_says(front_share, friction, cornering, first):
    vehicle = without_anti_lock(front_share)
    most = vehicle.braking_without_lock(friction, cornering)
    assert locked_wheels(vehicle, friction, cornering, 0.93 * most) == []
    assert locked_wheels(vehicle, friction, cornering, 1.1 * most) == first
    assert locked_wheels(SEDAN, friction, cornering, 12) == []
    assert SEDAN.braking_without_lock(friction, cornering) == math.inf


def test_locked_rear_wheels_spin_the_car():
    commands = [(0.005, -9)] * 20
    assert np.abs(drive(Plant(without_anti_lock(0.5), STRAIGHT, 0, 30), commands)[:, YAW]).max() > 1
    assert np.abs(drive(Plant(SEDAN, STRAIGHT, 0, 30), commands)[:, YAW]).max() < 0.2


def test_a_car_that_has_skidded_to_rest_drives_off_again():
    plant = Plant(without_anti_lock(0.9), Road(2, 4.0, 0.5), 0, 10)
    assert drive(plant, [(0, -12)] * 40)[-1, SPEED] == 0
    assert accelerations(drive(plant, [(0, 1.0)] * 10))[1:] == pytest.approx(1.0, abs=0.05)


def test_the_keys_for_locking_need_no_other_sets():
    vehicle = without_anti_lock(0.6).model_copy(update={"centre_of_mass_height": 0.7})
    assert all(design_for(vehicle, kind).key == design_for(SEDAN, kind).key for kind in KINDS)
