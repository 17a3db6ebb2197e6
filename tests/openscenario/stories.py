"""Small OpenSCENARIO files, and their entities' motion around an ego that keeps its speed.

The road starts at the origin along x. It has lanes -1 to -3 of 4 m, whose middles are at t = -2, -6 and -10,
and lane 1 for the other way. Boxes are 2 m wide, and reach from 1 m behind the rear axle to 4 m ahead of it.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from carla_agent import load_scenario
from carla_agent.openscenario.loading import open_player
from carla_agent.world.loading import build_road
from carla_agent.world.state import SPEED, YAW, S, Y

ALKS = Path(__file__).parents[3] / "shared" / "data" / "openscenario"
needs_alks = pytest.mark.skipif(not ALKS.is_dir(), reason="../shared/data is absent")
AXLE_TO_CENTRE = 1.5


def tag(path, /, *children, **attributes):
    """Nested elements, such as `A/B`. The last gets the attributes and the children."""
    *outer, name = path.split("/")
    words = "".join(
        f' {key}="{str(value).lower() if isinstance(value, bool) else value}"'
        for key, value in attributes.items()
    )
    text = f"<{name}{words}>\n{''.join(children)}</{name}>\n"
    return tag("/".join(outer), text) if outer else text


def road(radius=None):
    def lane(number):
        return tag("lane", tag("width", sOffset=0, a=4, b=0, c=0, d=0), id=number, type="driving")

    shape = tag("arc", curvature=1 / radius) if radius else tag("line")
    section = tag("left", lane(1)), tag("center/lane", id=0), tag("right", *map(lane, (-1, -2, -3)))
    line = tag("planView/geometry", shape, s=0, x=0, y=0, hdg=0, length=600)
    lanes = tag("lanes/laneSection", *section, s=0)
    return tag("OpenDRIVE", tag("header"), tag("road", line, lanes, id=7, length=600, junction=-1))


def vehicle(*more, name="car", length=5):
    box = tag("Center", x=AXLE_TO_CENTRE, y=0, z=1), tag("Dimensions", length=length, width=2, height=2)
    limits = tag("Performance", maxSpeed=50, maxAcceleration=2, maxDeceleration=8)
    return tag("Vehicle", *more, tag("BoundingBox", *box), limits, name=name, vehicleCategory="car")


def in_lane(lane, s, *more, **attributes):
    return tag("LanePosition", *more, roadId=7, laneId=lane, s=s, **attributes)


def teleport(position):
    return tag("TeleportAction/Position", position)


def dynamics(name, shape, dimension, value, **more):
    return tag(name, dynamicsShape=shape, dynamicsDimension=dimension, value=value, **more)


def speed(target, shape="step", dimension="time", value=0, **more):
    target = target if str(target).startswith("<") else tag("AbsoluteTargetSpeed", value=target)
    how = dynamics("SpeedActionDynamics", shape, dimension, value, **more)
    return tag("LongitudinalAction/SpeedAction", how, tag("SpeedActionTarget", target))


def lane_change(target, shape="sinusoidal", dimension="time", value=4, **more):
    target = target if str(target).startswith("<") else tag("AbsoluteTargetLane", value=target)
    how = dynamics("LaneChangeActionDynamics", shape, dimension, value)
    return tag("LateralAction/LaneChangeAction", how, tag("LaneChangeTarget", target), **more)


def condition(test, edge="none", delay=0):
    return tag("Condition", test, name="condition", delay=delay, conditionEdge=edge)


def after(time, rule="greaterOrEqual", **more):
    return condition(tag("ByValueCondition/SimulationTimeCondition", value=time, rule=rule), **more)


def when(test, who=("Ego",), rule="any", **more):
    entities = [tag("EntityRef", entityRef=name) for name in who]
    triggering = tag("TriggeringEntities", *entities, triggeringEntitiesRule=rule)
    return condition(tag("ByEntityCondition", triggering, tag("EntityCondition", test)), **more)


def trigger(name, *groups):
    return tag(name, *(tag("ConditionGroup", group) for group in groups))


def event(action, *groups, name="event", priority="parallel", **more):
    """It starts at 1 s, unless groups of conditions are given."""
    deed = tag("Action", tag("PrivateAction", action), name=f"{name}-action")
    start = trigger("StartTrigger", *(groups or [after(1)]))
    return tag("Event", deed, start, name=name, priority=priority, **more)


def act(*events, actor="A", stop=""):
    actors = tag("Actors", tag("EntityRef", entityRef=actor), selectTriggeringEntities=False)
    group = tag("ManeuverGroup", actors, tag("Maneuver", *events, name="manoeuvre"), name="group")
    return tag("Act", group, stop and trigger("StopTrigger", stop), name=f"act of {actor}")


def story(*acts, head="", minor=2, stop=None, bodies=None, **starts):
    """`starts` gives entities their first actions, and `bodies` other boxes."""
    starts = {
        "Ego": teleport(in_lane(-2, 50)) + "|" + speed(20),
        "A": teleport(in_lane(-1, 100)) + "|" + speed(10),
    } | {name: "|".join(actions) for name, actions in starts.items()}
    objects = [tag("ScenarioObject", (bodies or {}).get(name, vehicle()), name=name) for name in starts]
    init = [
        tag("Private", *(tag("PrivateAction", each) for each in actions.split("|")), entityRef=name)
        for name, actions in starts.items()
    ]
    board = tag("Init/Actions", *init), tag("Story", *acts, name="story")
    return tag(
        "OpenSCENARIO",
        tag("FileHeader", revMajor=1, revMinor=minor),
        head,
        tag("RoadNetwork/LogicFile", filepath="road.xodr"),
        tag("Entities", *objects),
        tag("Storyboard", *board, trigger("StopTrigger", stop or after(10))),
    )


def declared(*constraints, **values):
    """Doubles. The constraints are the last one's."""
    return tag(
        "ParameterDeclarations",
        *(
            tag(
                "ParameterDeclaration",
                *(constraints if name == list(values)[-1] else ()),
                name=name,
                parameterType="double",
                value=value,
            )
            for name, value in values.items()
        ),
    )


def saved(folder, text, radius=None):
    (folder / "road.xodr").write_text(road(radius))
    (folder / "story.xosc").write_text(text, encoding="utf-8")
    return folder / "story.xosc"


class Motion(NamedTuple):
    """Of an entity's rear axle in the map's plane, at each tenth of a second."""

    x: np.ndarray
    y: np.ndarray
    heading: np.ndarray
    speed: np.ndarray
    """Of its box along the road, as the ego's driver is told."""


def motion(file, name="A", parameters=None):
    scenario = load_scenario(file, parameters=parameters)
    way = build_road(scenario)
    player, rows = open_player(scenario, way), []
    ego = player.ego_start
    for step in range(round(scenario.duration * 10) + 1):
        if step:
            player.move()
        traffic = player.react(ego._replace(s=ego.s + ego.speed * step / 10))
        state = traffic.states[traffic.names.index(name)]
        rows.append(state[[S, Y, YAW, SPEED]])
        if player.is_over:
            break
    s, left, yaw, speeds = np.transpose(rows)
    x, y, heading = way.centre_line.to_world(s, left)
    heading = heading + yaw
    return Motion(x - AXLE_TO_CENTRE * np.cos(heading), y - AXLE_TO_CENTRE * np.sin(heading), heading, speeds)
