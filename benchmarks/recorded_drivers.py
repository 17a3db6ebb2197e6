"""How often the shield would change what recorded drivers did.

    .venv/bin/python -m benchmarks.recorded_drivers FOLDER/USA_US101-*.xml

All tracks of each CommonRoad file are smoothed. Each car in turn becomes the ego: the sedan, with that car's
box, follows its track unshielded, and a shield is asked about every command. After a step that it would have
changed, a new shield takes over, since the old one's command was not applied.
Exits with 1 if more than `--most` per cent of the steps would be changed.
"""

import argparse
import math
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.signal import savgol_filter

from carla_agent import Command, InputError, Mission, Observation, Road, Shield, Traffic, load_vehicle
from carla_agent.baselines.steering import PathSteering
from carla_agent.constants import STEP, TOP_SPEED
from carla_agent.evaluation.judging.boxes import Boxes
from carla_agent.simulators.builtin.plant import Plant
from carla_agent.simulators.commonroad.recording import read_recording
from carla_agent.simulators.commonroad.tracks import Track
from carla_agent.world.state import LATERAL_SPEED, LENGTH, SPEED, TRAFFIC_COLUMNS, WIDTH, YAW, S, Y

WINDOW = 21
"""Of the smoothing, in steps. A shorter track is traffic, but never the ego."""
CAR_LENGTHS = (3.0, 6.5)
"""Shorter or longer vehicles do not move as the sedan does, m."""
OVER_THE_EDGE = " (the recorded body is over the edge)"


def smoothed(track: Track) -> Track:
    """With speeds and yaw that agree with the smoothed positions."""
    if len(track.states) < WINDOW:
        return track
    states = track.states.copy()
    for place, speed in ((S, SPEED), (Y, LATERAL_SPEED)):
        states[:, place] = savgol_filter(track.states[:, place], WINDOW, 2)
        states[:, speed] = savgol_filter(np.gradient(states[:, place], STEP), WINDOW, 2)
    states[:, SPEED] = np.maximum(states[:, SPEED], 0.0)
    states[:, YAW] = np.arctan2(states[:, LATERAL_SPEED], np.maximum(states[:, SPEED], 5.0))
    return replace(track, states=states)


def refusals(own: Track, tracks: list[Track], road: Road) -> Iterator[str]:
    """For each step of a track, why the shield would change it; else nothing."""
    first = own.states[0].tolist()
    vehicle = load_vehicle("sedan").model_copy(update={"length": first[LENGTH], "width": first[WIDTH]})
    mission, steering, boxes = (
        Mission(vehicle, road, TOP_SPEED),
        PathSteering(vehicle, road),
        Boxes(road, vehicle),
    )
    plant, shield = Plant(vehicle, road, first[Y], first[SPEED]), Shield(mission)
    plant.place(first[S], first[Y], first[YAW])
    rates = np.diff(own.states, axis=0) / STEP
    for step, (aim, rate) in enumerate(
        zip(own.states.tolist(), rates.tolist(), strict=False), own.first_step
    ):
        ego, others = plant.ego, {each.name: each.at(step) for each in tracks if each is not own}
        others = {name: state for name, state in others.items() if state is not None}
        traffic = Traffic(tuple(others), np.array(list(others.values())).reshape(-1, TRAFFIC_COLUMNS))
        steer, _ = steering.follow(ego, aim[Y], aim[LATERAL_SPEED], rate[LATERAL_SPEED])
        along = ego.speed * math.cos(ego.yaw)
        wanted = Command(steer, rate[SPEED] + (aim[SPEED] - along) + (aim[S] - ego.s) / 4)
        seen = Observation(round(step * STEP, 6), ego, traffic)
        decision = shield.step(seen, wanted)
        if decision.overridden:
            shield = Shield(mission)
        yield decision.refusal and decision.refusal + (OVER_THE_EDGE if boxes.test(seen)[2] else "")
        plant.step(wanted)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="+", type=Path, help="CommonRoad XML files")
    parser.add_argument("--most", type=float, default=4.0)
    options = parser.parse_args()

    steps: Counter[str] = Counter()
    drivers = 0
    for path in options.files:
        try:
            recording = read_recording(path)
        except InputError as error:
            parser.error(str(error))
        road, tracks = recording.road.without_speed_limits(), list(map(smoothed, recording.tracks))
        for track in tracks:
            is_car = CAR_LENGTHS[0] <= track.states[0, LENGTH] <= CAR_LENGTHS[1]
            on_this_road = all(road.outside(y, s) < 0 for s, y in track.states[:, [S, Y]])
            if len(track.states) >= WINDOW and is_car and on_this_road:
                drivers += 1
                steps.update(refusals(track, tracks, road))
    if not drivers:
        parser.error("these files hold no car that stays on the road for two seconds")

    changed = 100 * (1 - steps[""] / steps.total())
    print(f"{drivers} drivers, {steps.total():,} steps. The shield would change {changed:.1f} %.")
    print("| Reason | % of the steps |\n|---|---|")
    for reason, count in steps.most_common():
        if reason:
            print(f"| {reason} | {100 * count / steps.total():.2f} |")
    return int(changed > options.most)


if __name__ == "__main__":
    sys.exit(main())
