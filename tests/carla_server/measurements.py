"""The test server's Tesla beside the measurements in ../shared/data/carla."""

import numpy as np

from tests.carla_server.car import Car
from tests.carla_server.catalogue import Model
from tests.carla_server.knobs import Knobs
from tests.carla_server.process import SHARED_DATA

FOLDER = SHARED_DATA / "carla"
TICK = 0.05


def speeds_after(car, throttle, brake, ticks, substeps=16):
    """The speed now, and after each tick with these pedals."""
    car.control = [throttle, 0.0, brake, False, False, True, 1]
    speeds = [car.u]
    for _ in range(ticks):
        car.advance(TICK, substeps, 0.0, 0.0)
        speeds.append(car.u)
    return np.array(speeds)


def cruising(speed):
    """A Tesla with the throttle that holds this speed."""
    car, throttle = Car(Model(), Knobs(), [[0, 0, 0], [0, 0, 0]]), 0.5
    for _ in range(100):
        car.u = speed
        throttle = min(max(throttle + 0.2 * (speed - speeds_after(car, throttle, 0.0, 1)[-1]), 0.0), 1.0)
    return car


def read_map(pedal, folder=FOLDER):
    """(position, speed, acceleration) of each cell from 3 to 20 m/s, for `accel` or `brake`."""
    lines = (folder / f"tesla_0916_{pedal}_map.csv").read_text().splitlines()
    table = np.genfromtxt([line for line in lines if not line.startswith("#")], delimiter=",")
    return [
        (row[0], speed, value)
        for row in table[1:]
        for speed, value in zip(table[0, 1:], row[1:], strict=True)
        if 3 <= speed <= 20
    ]


def map_errors(pedal, folder=FOLDER):
    """Each cell is read as it was measured: on a ramp with the pedal held, from below or from above."""
    errors, ramps = [], {}
    for position, speed, real in read_map(pedal, folder):
        if position not in ramps:
            pedals = (position, 0.0) if pedal == "accel" else (0.0, position)
            runs = [speeds_after(cruising(start), *pedals, 300) for start in (1.0, 28.0)]
            ramps[position] = np.hstack([[(run[1:] + run[:-1]) / 2, np.diff(run) / TICK] for run in runs])
        speeds, accelerations = ramps[position]
        errors.append(accelerations[np.argmin(np.abs(speeds - speed))] - real)
    return np.array(errors)


def onset_errors(folder=FOLDER):
    """From full throttle straight to full brake, at 7 m/s."""
    real = np.loadtxt(folder / "tesla_0916_brake_onset.csv", delimiter=",")
    car = cruising(1.0)
    while car.u < 7.0:
        speeds_after(car, 1.0, 0.0, 1)
    return np.diff(speeds_after(car, 0.0, 1.0, len(real))) / TICK - real


def read_steps(folder=FOLDER):
    """{(start speed, throttle, brake): the speed at each tick}, of PhysX's own vehicle."""
    steps = {}
    for *key, _, speed in np.loadtxt(folder / "physx_tesla_steps.csv", delimiter=",", skiprows=1).tolist():
        steps.setdefault(tuple(key), []).append(speed)
    return {key: np.array(speeds) for key, speeds in steps.items()}


def step_errors(folder=FOLDER):
    """{step: the error at each tick}."""
    return {
        key: np.diff(speeds_after(cruising(real[0]), *key[1:], len(real) - 1) - real) / TICK
        for key, real in read_steps(folder).items()
    }
