"""Drives that the tests sample and benchmarks/carla_client.py runs in full."""

import contextlib

import numpy as np

from carla_agent.carla.server.simulator import CarlaSimulator
from carla_agent.constants import STEP
from carla_agent.world.loading import with_overrides
from carla_agent.world.scenario import Scenario
from carla_agent.world.state import Command

MISMATCHES: dict[str, dict[str, float]] = {
    "nominal": {},
    "torque +20 %": {"torque": 1.2},
    "torque -20 %": {"torque": 0.8},
    "half the engine braking": {"engine_braking": 0.5},
    "tyres +20 %": {"tyres": 1.2},
    "tyres -20 %": {"tyres": 0.8},
    "one tick of delay": {"delay": 1},
}
"""Those with which the paper's scenarios must be met."""
OTHER_SERVERS: dict[str, dict[str, float]] = {
    "rigid drivetrain": {"rigid_drivetrain": True},
    "yaw inertia +40 %": {"yaw_inertia": 1.4},
    "yaw inertia -40 %": {"yaw_inertia": 0.6},
    "velocity at the mesh origin": {"velocity_at_origin": True},
    "a body that pitches": {"squat": 0.008},
    "steering -20 %": {"steering": 0.8},
    "two ticks of delay": {"delay": 2},
}
"""What a real server may do that no report settles."""
DOCTORS_FINDINGS: dict[str, tuple[object, str]] = {
    "torque": (0.8, "Engine torque"),
    "engine_braking": (0.5, "Engine braking"),
    "brakes": (0.8, "Brakes"),
    "tyres": (0.8, "Front tyres"),
    "yaw_inertia": (1.4, "Yaw inertia"),
    "steering": (0.8, "Steering gain"),
    "steering_lag": (0.08, "Steering lag"),
    "delay": (1, "Delay"),
    "rigid_drivetrain": (True, "Pedal lag"),
    "velocity_at_origin": (True, "Centre of mass"),
    "substep": (0.01, "Substeps"),
    "grip": (0.8, "Grip"),
    "squat": (0.008, "Body pitch"),
    "teleport_stops": (True, "Repositioning"),
    "neutral_drag": (0.45, "Rolling"),
    "unready_ticks": (30, "Generated road"),
    "unknown_calls": (["spawn_actor_with_parent"], "Collision sensor"),
}
"""A value for each knob, and the subject under which `doctor --drive` must report it."""


def empty_road(*overrides):
    """Two lanes with the ego alone at 20 m/s, on the CARLA backend."""
    scenario = Scenario(duration=60, backend="carla", road={}, ego={"lane": 0, "speed": 20})
    return with_overrides(scenario, overrides)


@contextlib.contextmanager
def started(scenario, connection):
    """A running simulator and its first observation."""
    with contextlib.closing(CarlaSimulator(scenario, connection)) as simulator:
        yield simulator, simulator.start()


def acceleration_errors(connection, jerk=np.inf, overrides=()):
    """Achieved less commanded acceleration at each step, from 10 m/s up to 35 and down again."""
    targets = np.repeat([1, 2, 0, 2, 0, -1, -2, 0, -2], [30, 50, 10, 60, 10, 30, 50, 10, 60])
    errors, command = [], 0.0
    with started(empty_road("ego.speed=10", *overrides), connection) as (simulator, before):
        for target in targets:
            command += np.clip(target - command, -jerk * STEP, jerk * STEP)
            after = simulator.step(Command(0.0, command))
            errors.append((after.ego.speed - before.ego.speed) / STEP - command)
            before = after
    return np.array(errors)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def broken_constraints(record):
    """Which of the paper's constraints a run of `overtake` or `two-leads` broke."""
    trace, summary = record.trace, record.summary
    kept = {
        "goal": summary.outcome == "goal-met",
        "steering": summary.max_steer <= 0.5,
        "acceleration": summary.max_acceleration <= 2 + 1e-9,
        "speed": np.abs(trace["speed"] - 20).max() <= 10 + 1e-9,
        "y": np.abs(trace["y"]).max() <= record.road.half_width - 1,
        "distance": (summary.min_distance_in_line or np.inf) >= 12,
    }
    return [name for name, holds in kept.items() if not holds]


def lane_keeping(record):
    """Distance driven, least room to the lane's edge outside lane changes, and the share of those steps."""
    trace, road = record.trace, record.road
    centres = np.array([road.lane_centre(road.lane_at(y)) for y in trace["y_ref"]])
    keeping = np.abs(trace["y_ref"] - centres) < 0.05
    room = (road.lane_width - record.vehicle.width) / 2 - np.abs(trace["y"] - centres)
    return float(trace["s"][-1]), float(room[keeping].min()), float(keeping.mean())
