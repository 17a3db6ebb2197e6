"""Frames a second of the live view at 1280 × 720, with 40 vehicles in the picture and the agent driving.

    xvfb-run -s "-screen 0 1280x720x24" .venv/bin/python benchmarks/view_rate.py

Exits with 1 below 30 frames a second, or if the view changed the trajectory.
"""

import sys
import time

import numpy as np

from carla_agent.evaluation.run import run
from carla_agent.viewer.live import LiveView
from carla_agent.viewer.window import Window
from carla_agent.world.scenario import Scenario

VEHICLES = 40
WANTED_RATE = 30


def crowded_scenario() -> Scenario:
    """Six lanes on a bend, with every vehicle within 60 m of the ego at the start."""
    places = [(lane, s + 2 * lane) for lane in range(1, 6) for s in range(-48, 50, 13)]
    traffic = [{"lane": lane, "s": s, "speed": 24.6 + 0.15 * lane} for lane, s in places[:VEHICLES]]
    road, ego = {"lanes": 6, "lane_width": 3.5, "radius": 1000}, {"lane": 0, "speed": 25}
    return Scenario.model_validate({"duration": 20, "road": road, "ego": ego, "traffic": traffic})


def main() -> int:
    scenario = crowded_scenario()
    unwatched = run(scenario)
    frames: list[tuple[float, float]] = []
    draw = Window.draw

    def timed_draw(window: Window) -> None:
        draw(window)
        frames.append((time.perf_counter(), min(window.state.position, window.timeline.steps - 1)))

    Window.draw = timed_draw  # type: ignore[method-assign, assignment]
    with LiveView(scenario, "view rate") as view:
        watched = run(scenario, observer=view)
    times, positions = np.array(frames).T
    intervals = 1000 * np.diff(times)
    rate = 1000 / intervals.mean()
    same = watched.summary.trajectory_hash == unwatched.summary.trajectory_hash
    print(f"{len(scenario.traffic)} vehicles, {watched.summary.duration:g} s driven in {np.ptp(times):.1f} s")
    print(f"{rate:.1f} frames a second; 99 % of frames within {np.percentile(intervals, 99):.1f} ms")
    print(f"{100 * np.mean(np.diff(positions) > 0):.1f} % of frames moved on from the last")
    print(f"trajectory {'equals' if same else 'DIFFERS from'} that of the run without the view")
    return 0 if same and rate >= WANTED_RATE else 1


if __name__ == "__main__":
    sys.exit(main())
