"""One step's view of the road, in which candidate references are tried."""

from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Array
from carla_agent.perception.scene import Scene
from carla_agent.planning.assessment import Assessment, assess
from carla_agent.planning.escape import on_bend
from carla_agent.planning.limits import Limits
from carla_agent.planning.prediction import (
    PROMISE_STEPS,
    SAFE_FRONT,
    SAFE_LEFT,
    SAFE_REAR,
    SAFE_RIGHT,
    predict,
)
from carla_agent.planning.rollout import Task, roll_out
from carla_agent.road.frame import CurvatureTable, curvature_at
from carla_agent.world.state import EgoState


class Candidate(NamedTuple):
    """A reference and its faults."""

    lane: int
    path: Array
    policy: int
    rows: Array
    faults: Assessment


def cornering_soon(bends: CurvatureTable, ego: EgoState) -> float:
    """The lateral acceleration in the bend that the ego is in, or about to enter, at its present speed."""
    return ego.speed**2 * max(curvature_at(bends, ego.s), curvature_at(bends, ego.s + 3 * ego.speed))


class Situation:
    """`limits` are the mission's; the bend that the ego is in, or about to enter, takes its share here."""

    def __init__(self, limits: Limits, bends: CurvatureTable, scene: Scene, task: Task) -> None:
        cornering = cornering_soon(bends, scene.ego)
        self.limits = limits._replace(braking=on_bend(limits, cornering))
        self.spare = max(limits.lateral_acceleration - cornering, 0.2 * limits.lateral_acceleration)
        """The lateral acceleration that is left for changing lanes, m/s²."""
        self.scene, self._bends, self.task = scene, bends, task
        self._boxes = predict(self.limits, scene.others, PROMISE_STEPS)

    def boxes(self, steps: int) -> Array:
        """The predicted traffic, (steps + 1, vehicles, columns)."""
        if steps >= len(self._boxes):
            self._boxes = predict(self.limits, self.scene.others, steps)
        return self._boxes[: steps + 1]

    def evaluate(self, lane: int, path: Array, policy: int, steps: int) -> Candidate:
        """Roll a candidate out and judge it."""
        boxes = self.boxes(steps)
        rows = roll_out(self.limits, self._bends, boxes, path, self.task, policy)
        return Candidate(lane, path, policy, rows, assess(self.limits, boxes, rows))

    def drawn_boxes(self, road: CurvatureTable) -> Array:
        """`PlanPicture.boxes`: where each vehicle can be now, widened by a second's drift."""
        now, later = self._boxes[0], self._boxes[10]
        right = np.minimum(now[:, SAFE_RIGHT], later[:, SAFE_RIGHT])
        left = np.maximum(now[:, SAFE_LEFT], later[:, SAFE_LEFT])
        s = self.road_position(road, (now[:, SAFE_REAR] + now[:, SAFE_FRONT]) / 2)
        return np.column_stack(
            [s, (right + left) / 2, (later[:, SAFE_FRONT] - later[:, SAFE_REAR]) / 2, (left - right) / 2]
        )

    def road_position(self, road: CurvatureTable, x: Array) -> Array:
        """`s` of places `x` ahead of the ego."""
        ego = self.scene.ego
        return ego.s + x / max(1 - curvature_at(road, ego.s) * ego.y, 0.1)
