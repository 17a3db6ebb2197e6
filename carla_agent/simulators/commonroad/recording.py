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
from carla_agent.road.survey.pieces import MapError
from carla_agent.simulators.commonroad.carriageway import read_road
from carla_agent.simulators.commonroad.tracks import Track, middle, read_track
from carla_agent.simulators.extras import require_extra
from carla_agent.world.scenario import MAX_DURATION, MAX_EGO_SPEED
from carla_agent.world.state import S, Y

MAX_BYTES = 64 * 2**20
EMPTY_DURATION = 10.0
"""Of a file in which nothing moves and whose goal has no time, s."""
LOOK_AHEAD = 100.0
"""The lanes are followed this far beyond what the ego can reach, m."""
SAME_PLACE = 2.0, 0.7
"""A vehicle that starts this close to the ego, along the road and across it, is the ego itself, m."""


@dataclass(frozen=True)
class Recording:
    """The road, the ego's start on it, and the traffic. Time begins at the ego's start."""

    road: Road
    through_lanes: int
    """How many run beside the ego's all its way, that one included."""
    y: float
    yaw: float
    speed: float
    duration: float
    tracks: tuple[Track, ...]
    own_tracks: tuple[str, ...]
    """The names of the ego's own recorded tracks, which are left out."""


def read_recording(path: Path) -> Recording:
    """Raises `InputError` for a file that is damaged or not a highway."""
    require_extra("commonroad", "commonroad")
    text = read_text(path, MAX_BYTES)
    try:
        return _convert(text)
    except MapError as error:
        raise InputError(f"{path}: is not a highway: {error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@functools.lru_cache(maxsize=1)
def _convert(text: str) -> Recording:
    """Cached, since the scenario and the simulator both ask for it."""
    scenario, problems = _parse(text)
    if not problems.planning_problem_dict:
        raise InputError("has no planning problem, so the ego has no start")
    problem = next(iter(problems.planning_problem_dict.values()))
    start = problem.initial_state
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
    duration = _duration(scenario, problem.goal, first_step)
    if duration > MAX_DURATION:
        raise InputError(f"lasts longer than the limit of {MAX_DURATION:g} s")

    road, through_lanes = read_road(scenario, place, heading, duration * TOP_SPEED + LOOK_AHEAD)
    _, y, road_heading = road.centre_line.to_road(place[0], place[1], 0.0)
    obstacles = (*scenario.dynamic_obstacles, *scenario.static_obstacles)
    tracks = [track for one in obstacles if (track := read_track(one, road, scenario.dt, first_step))]
    others = tuple(track for track in tracks if not _is_ego(track, y))
    own = tuple(track.name for track in tracks if _is_ego(track, y))
    yaw = math.remainder(heading - road_heading, math.tau)
    return Recording(road, through_lanes, y, yaw, speed, duration, others, own)


def _duration(scenario: Any, goal: Any, first_step: float) -> float:
    """That of the recording, but at least until the goal's time begins; without one, until that ends."""
    times = [state.time_step for state in goal.state_list if getattr(state, "time_step", None) is not None]
    earliest = min((getattr(time, "start", time) for time in times), default=first_step)
    latest = max((getattr(time, "end", time) for time in times), default=first_step)
    predictions = [car.prediction for car in scenario.dynamic_obstacles if car.prediction is not None]
    last_step = max((float(middle(one.final_time_step)) for one in predictions), default=first_step)
    if predictions and last_step == first_step + 1 < latest:
        raise InputError(
            "is an interactive scenario: its vehicles have one step each, and only SUMO could move them on"
        )
    if last_step > first_step:
        return (max(last_step, earliest) - first_step) * scenario.dt
    return min((latest - first_step) * scenario.dt, MAX_DURATION) if latest > first_step else EMPTY_DURATION


def _is_ego(track: Track, ego_y: float) -> bool:
    """Files made from recordings often keep the vehicle whose start became the planning problem."""
    state = None if track.stays else track.at(0)
    return state is not None and bool((np.abs(state[[S, Y]] - (0.0, ego_y)) < SAME_PLACE).all())


def _parse(text: str) -> tuple[Any, Any]:
    from commonroad.common.reader.file_reader_xml import XMLFileReader

    # The text is decoded already, whatever its declaration says.
    text = re.sub(r"\A\s*<\?xml[^>]*\?>", "", text)
    if "<!ENTITY" in text:
        raise InputError("declares XML entities, which no CommonRoad file needs")
    if "<commonRoad" not in text:
        raise InputError("is not a CommonRoad file: it has no <commonRoad> element")
    for number, body in re.findall(r"<obstacle\s+id=.([^\"']*)(.*?)(?:</obstacle>|\Z)", text, re.DOTALL):
        if not re.search(r"<role>(static|dynamic)</role>", body):
            raise InputError(f"obstacle {number[:40]} needs a <role> that is static or dynamic")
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
