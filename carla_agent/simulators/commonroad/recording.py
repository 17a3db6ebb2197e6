"""A CommonRoad file in the road frame."""

import functools
import logging
import math
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from carla_agent.constants import TOP_SPEED
from carla_agent.errors import InputError
from carla_agent.files.text import read_text
from carla_agent.road.road import Road
from carla_agent.simulators.commonroad.carriageway import NotAHighwayError, fit_road
from carla_agent.simulators.commonroad.tracks import Track, middle, read_track
from carla_agent.simulators.extras import require_extra
from carla_agent.world.scenario import MAX_DURATION, MAX_EGO_SPEED

MAX_BYTES = 64 * 2**20
EMPTY_DURATION = 10.0
"""Of a file in which nothing moves, s."""
LOOK_AHEAD = 100.0
"""The lanes are followed this far beyond what the ego can reach, m."""


@dataclass(frozen=True)
class Recording:
    """The road, the ego's start on it, and the traffic. Time begins at the ego's start."""

    road: Road
    y: float
    yaw: float
    speed: float
    duration: float
    tracks: tuple[Track, ...]


def read_recording(path: Path) -> Recording:
    """Raises `InputError` for a file that is damaged or not a highway."""
    require_extra("commonroad", "commonroad")
    text = read_text(path, MAX_BYTES)
    try:
        return _convert(text)
    except NotAHighwayError as error:
        raise InputError(f"{path}: is not a highway: {error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@functools.lru_cache(maxsize=1)
def _convert(text: str) -> Recording:
    """Cached, since the scenario and the simulator both ask for it."""
    scenario, problems = _parse(text)
    if not problems.planning_problem_dict:
        raise InputError("has no planning problem, so the ego has no start")
    start = next(iter(problems.planning_problem_dict.values())).initial_state
    place, heading, speed = (
        middle(start.position),
        float(middle(start.orientation)),
        float(middle(start.velocity)),
    )
    if not np.isfinite([*place, heading]).all() or not 0 <= speed <= MAX_EGO_SPEED:
        raise InputError(f"the ego needs a finite start, at 0 to {MAX_EGO_SPEED:g} m/s")
    if not 0 < scenario.dt <= 10:
        raise InputError(f"timeStepSize must be above 0 and at most 10 s, not {scenario.dt}")
    first_step = float(middle(start.time_step))
    predictions = [car.prediction for car in scenario.dynamic_obstacles if car.prediction is not None]
    last_step = max((float(middle(one.final_time_step)) for one in predictions), default=first_step)
    duration = (last_step - first_step) * scenario.dt if last_step > first_step else EMPTY_DURATION
    if duration > MAX_DURATION:
        raise InputError(f"lasts longer than the limit of {MAX_DURATION:g} s")

    road = fit_road(scenario, place, heading, duration * TOP_SPEED + LOOK_AHEAD)
    _, y, road_heading = road.centre_line.to_road(place[0], place[1], 0.0)
    obstacles = (*scenario.dynamic_obstacles, *scenario.static_obstacles)
    tracks = (read_track(obstacle, road, scenario.dt, first_step) for obstacle in obstacles)
    yaw = math.remainder(heading - road_heading, math.tau)
    return Recording(road, y, yaw, speed, duration, tuple(track for track in tracks if track is not None))


def _parse(text: str) -> tuple[Any, Any]:
    from commonroad.common.reader.file_reader_xml import XMLFileReader

    # The text is decoded already, whatever its declaration says.
    text = re.sub(r"\A\s*<\?xml[^>]*\?>", "", text)
    if "<!ENTITY" in text:
        raise InputError("declares XML entities, which no CommonRoad file needs")
    if "<commonRoad" not in text:
        raise InputError("is not a CommonRoad file: it has no <commonRoad> element")
    logger = logging.getLogger("commonroad")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return XMLFileReader(text.encode()).open()
    except Exception as error:  # The reader has no error of its own: a damaged file raises anything.
        cause = " ".join(re.sub(r"b['\"].*['\"] is not", "is not", str(error), flags=re.DOTALL).split())
        raise InputError(
            f"is damaged or of an unknown version: {cause[:200] or type(error).__name__}"
        ) from None
    finally:
        logger.setLevel(level)
