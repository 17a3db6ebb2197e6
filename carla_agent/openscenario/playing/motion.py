"""How entities move: along their lanes, through changes of speed and of offset, or along trajectories.

All is in the frame of the ego's road, and of the entity's reference point unless it says otherwise.
`speed` is the length of the velocity, so an entity advances less while it moves sideways.
"""

import cmath
import math

from carla_agent.arrays import Array, Row, Rows, light_kernel
from carla_agent.constants import STEP
from carla_agent.road.polyline import foot_of, pose_along

LINEAR, CUBIC, SINUSOIDAL = range(3)
_SUBSTEPS = 5
"""Of a step in which speed or offset changes."""

Frame = tuple[float, float, bool, float, float]
"""Of the centre line: `s` of its first knot, the knots' spacing, whether it is closed; the same `s` and
spacing for the table of lanes."""


class Body(Row):
    """One entity."""

    s: float
    y: float
    yaw: float
    speed: float
    """Negative in reverse."""
    acceleration: float
    travelled: float
    is_present: bool
    # Its box, and how far the box's centre lies ahead of the reference point and to its left.
    length: float
    width: float
    ahead: float
    left: float
    # It keeps `offset` from the line of `lane` and `turn` from its direction, within two bounds on `s`.
    lane: int
    offset: float
    turn: float
    least_s: float
    most_s: float
    # Where that lane begins and ends.
    first_s: float
    last_s: float
    # Its trajectory's present and last vertex, equal if it has none, and the time or distance reached on it.
    vertex: int
    last_vertex: int
    progress: float
    is_timed: bool
    # Over the ground, along the road and across it.
    along_speed: float
    across_speed: float
    yaw_speed: float
    # In the world's plane.
    x: float
    world_y: float
    road_heading: float
    curvature: float


class Transition(Row):
    """A value on its way from `start` to `end`, over a `span` of time or distance that ends up 0."""

    start: float
    end: float
    shape: int
    span: float
    done: float
    is_by_distance: bool


class Vertex(Row):
    """Of a trajectory, in the world's plane."""

    at: float
    """The time or the distance."""
    x: float
    y: float
    heading: float
    """NaN for that of the segment."""


@light_kernel
def move(
    bodies: Rows,
    speeds: Rows,
    shifts: Rows,
    vertices: Rows,
    ego: int,
    lanes: Array,
    knots: Array,
    frame: Frame,
) -> bool:
    """Advance all but the ego by a step. Returns whether a transition or a trajectory has ended."""
    has_ended = False
    for index in range(len(speeds)):
        body, speed, shift = bodies[index], speeds[index], shifts[index]
        if index == ego or not body.is_present:
            continue
        busy = (speed.span > 0) + (shift.span > 0) + (body.vertex < body.last_vertex)
        before, substeps = body.speed, _SUBSTEPS if busy else 1
        for _ in range(substeps):
            time, earlier = STEP / substeps, body.speed
            if speed.span > 0:
                body.speed = _advance(speed, time)
            run = (earlier + body.speed) / 2 * time
            if body.vertex == body.last_vertex or not _follow_trajectory(
                body, vertices, run, time, knots, frame
            ):
                _follow_lane(body, shift, run, time, lanes, knots, frame)
        body.acceleration = (body.speed - before) / STEP
        has_ended |= (speed.span > 0) + (shift.span > 0) + (body.vertex < body.last_vertex) < busy
    return has_ended


@light_kernel
def _value(transition: Transition, done: float) -> tuple[float, float]:
    """And its derivative."""
    share, change = min(done / transition.span, 1.0), transition.end - transition.start
    reached, slope = share, 1.0
    if transition.shape == CUBIC:
        reached, slope = share * share * (3 - 2 * share), 6 * share * (1 - share)
    elif transition.shape == SINUSOIDAL:
        reached, slope = (1 - math.cos(math.pi * share)) / 2, math.pi / 2 * math.sin(math.pi * share)
    return transition.start + change * reached, change * slope / transition.span


@light_kernel
def _advance(transition: Transition, by: float) -> float:
    transition.done += by
    if transition.done < transition.span - 1e-9:
        return _value(transition, transition.done)[0]
    transition.span = 0.0
    return transition.end


@light_kernel
def lane_y(lanes: Array, lane: int, s: float, frame: Frame) -> tuple[float, float]:
    """`y` of a lane's line, and its slope."""
    _, _, closed, first, spacing = frame
    place, cells = (s - first) / spacing, lanes.shape[1] - 1
    within = place % cells if closed else min(max(place, 0.0), float(cells))
    cell = min(int(within), cells - 1)
    rise = lanes[lane, cell + 1] - lanes[lane, cell]
    return lanes[lane, cell] + (within - cell) * rise, rise / spacing if closed or within == place else 0.0


@light_kernel
def _follow_lane(
    body: Body, shift: Transition, run: float, time: float, lanes: Array, knots: Array, frame: Frame
) -> None:
    sense = 1.0 if math.cos(body.turn) >= 0 else -1.0
    way = sense * math.copysign(1.0, body.speed)
    sideways = angle = yaw_speed = 0.0
    if shift.span > 0:
        sideways, angle = _shift(body, shift, abs(run), time)
        turn = (math.pi if sense < 0 else 0.0) + way * angle
        body.turn, yaw_speed = turn, (turn - body.turn) / time if shift.span > 0 else 0.0
    slope = lane_y(lanes, body.lane, body.s, frame)[1]
    along = sense * math.copysign(
        math.sqrt(max(run * run - sideways * sideways, 0.0) / (1 + slope * slope)), run
    )
    curvature = pose_along(knots, frame[1], frame[2], body.s + along / 2 - frame[0])[3]
    body.s += along / max(1 - curvature * body.y, 0.1)
    middle, slope = lane_y(lanes, body.lane, body.s, frame)
    body.y, body.yaw = middle + body.offset, math.atan(slope) + body.turn
    course = math.atan(slope) + way * angle
    body.along_speed, body.across_speed = (
        sense * body.speed * math.cos(course),
        sense * body.speed * math.sin(course),
    )
    body.yaw_speed, body.travelled = yaw_speed, body.travelled + abs(run)
    body.is_present = body.least_s <= body.s <= body.most_s


@light_kernel
def _shift(body: Body, shift: Transition, run: float, time: float) -> tuple[float, float]:
    """Change the offset. Returns by how much, never more than `run`, and the path's angle to the lane."""
    if run == 0:
        return 0.0, math.asin(math.sin(body.turn)) * math.copysign(1.0, math.cos(body.turn))
    by = time
    if shift.is_by_distance:
        by = run / math.hypot(1.0, _value(shift, shift.done + run / 2)[1])
    else:
        wanted = abs(_value(shift, shift.done + by)[0] - _value(shift, shift.done)[0])
        by *= run / max(wanted, run)
    before = body.offset
    body.offset, rate = _advance(shift, by), 0.0
    if shift.span > 0:
        rate = _value(shift, shift.done)[1]
    if shift.is_by_distance:
        return body.offset - before, math.atan(rate)
    return body.offset - before, math.asin(rate / max(abs(body.speed), abs(rate), 1e-9))


@light_kernel
def _follow_trajectory(
    body: Body, vertices: Rows, run: float, time: float, knots: Array, frame: Frame
) -> bool:
    """Returns False while the time of the first vertex has not come."""
    body.progress += time if body.is_timed else abs(run)
    if body.progress < vertices[body.vertex].at - 1e-9:
        return False
    while body.vertex + 1 < body.last_vertex and body.progress > vertices[body.vertex + 1].at + 1e-9:
        body.vertex += 1
    first, second = vertices[body.vertex], vertices[body.vertex + 1]
    chord, span = complex(second.x - first.x, second.y - first.y), max(second.at - first.at, 1e-9)
    share = min((body.progress - first.at) / span, 1.0)
    if body.is_timed:
        body.speed = abs(chord) / span if span > 1e-6 else 0.0
    point = complex(first.x, first.y) + share * chord
    heading = body.road_heading + body.yaw if chord == 0 else cmath.phase(chord)
    course = heading
    if not math.isnan(first.heading + second.heading):
        heading = first.heading + share * ((second.heading - first.heading + math.pi) % math.tau - math.pi)
    along, body.y, body.road_heading = foot_of(
        knots, frame[1], frame[2], point.real, point.imag, body.s - frame[0]
    )
    body.s, body.yaw, body.yaw_speed = along + frame[0], heading - body.road_heading, 0.0
    velocity = abs(body.speed) * cmath.exp(1j * (course - body.road_heading))
    body.along_speed, body.across_speed = velocity.real, velocity.imag
    body.travelled += abs(body.speed) * time
    if body.vertex + 1 == body.last_vertex and body.progress >= second.at - 1e-9:
        # Until the stage finds it a lane, it goes on beside the road's centre line.
        body.vertex, body.lane, body.offset = body.last_vertex, 0, body.y
        body.turn, body.least_s, body.most_s = 0.0 if velocity.real > -1e-6 else math.pi, -math.inf, math.inf
    return True


@light_kernel
def enter_trajectory(bodies: Rows, index: int, vertices: Rows, knots: Array, frame: Frame) -> bool:
    """Put an entity where its new trajectory has it now. Returns whether that is already its end."""
    body = bodies[index]
    _follow_trajectory(body, vertices, 0.0, 0.0, knots, frame)
    return body.vertex == body.last_vertex


@light_kernel
def place_ego(
    bodies: Rows, index: int, ego: tuple[float, ...], elapsed: float, knots: Array, frame: Frame
) -> None:
    """From the `EgoState` of its box's centre."""
    body, (s, y, yaw, speed, lateral_speed, _) = bodies[index], ego
    x, world_y, heading, _ = pose_along(knots, frame[1], frame[2], s - frame[0])
    facing = cmath.exp(1j * (heading + yaw))
    point = complex(x, world_y) + 1j * y * cmath.exp(1j * heading) - complex(body.ahead, body.left) * facing
    along, body.y, road_heading = foot_of(knots, frame[1], frame[2], point.real, point.imag, s - frame[0])
    body.s, body.yaw = along + frame[0], heading + yaw - road_heading
    velocity = complex(speed, lateral_speed) * cmath.exp(1j * body.yaw)
    body.along_speed, body.across_speed = velocity.real, velocity.imag
    body.travelled += (body.speed + speed) / 2 * elapsed
    body.speed, body.acceleration = speed, (speed - body.speed) / STEP if elapsed else 0.0


@light_kernel
def survey(bodies: Rows, ego: int, knots: Array, frame: Frame, states: Array) -> int:
    """Bring the world poses up to date, and fill in `Traffic.states`, which has a row for each entity.

    Returns how many of the rows were needed, for the others that are present.
    """
    count = 0
    for index in range(len(bodies)):
        body = bodies[index]
        x, y, body.road_heading, body.curvature = pose_along(knots, frame[1], frame[2], body.s - frame[0])
        tangent = cmath.exp(1j * body.road_heading)
        point = complex(x, y) + 1j * body.y * tangent
        body.x, body.world_y = point.real, point.imag
        if index == ego or index >= len(states) or not body.is_present:
            continue
        arm = complex(body.ahead, body.left) * tangent * cmath.exp(1j * body.yaw)
        centre, near = point + arm, body.s - frame[0] + (arm / tangent).real
        along, left, heading = foot_of(knots, frame[1], frame[2], centre.real, centre.imag, near)
        turning = body.yaw_speed + body.curvature * body.along_speed / max(1 - body.curvature * body.y, 0.1)
        velocity = complex(body.along_speed, body.across_speed) * tangent + 1j * turning * arm
        velocity *= cmath.exp(-1j * heading)
        yaw = (body.road_heading + body.yaw - heading + math.pi) % math.tau - math.pi
        row = along + frame[0], left, yaw, velocity.real, velocity.imag, body.length, body.width
        for column in range(len(row)):
            states[count, column] = row[column]
        count += 1
    return count
