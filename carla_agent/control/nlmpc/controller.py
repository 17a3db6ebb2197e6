"""`nlmpc` and `nlmpc-rti`: the same problem, on the same corridor as ST-FE-MPC's."""

from typing import Any, Protocol

import numpy as np

from carla_agent.arrays import Array
from carla_agent.constants import STEP
from carla_agent.control.interface import Control
from carla_agent.control.nlmpc import problem
from carla_agent.control.nlmpc.bounds import set_bounds
from carla_agent.control.nlmpc.cost import Tuning
from carla_agent.control.nlmpc.problem import HORIZON, Instance, Problem, problem_for
from carla_agent.perception.scene import Scene
from carla_agent.planning.boxes import BOX_COLUMNS
from carla_agent.planning.corridor import Corridor, Preview
from carla_agent.safety.reference import DISTANCE, ERROR_STATES, SPEED_ERROR
from carla_agent.vehicle.bicycle import LATERAL_STATES
from carla_agent.world.settings import Mission
from carla_agent.world.state import Command

STANDING = 0.02
"""Slower than this is at rest, m/s."""

NO_CERTIFICATE = "NLMPC carries no certificate"
SOLVER_FAILED = "NLMPC solve failed"


class Solver(Protocol):
    """Works on the `Instance` that it was made with."""

    def solve(self) -> int:
        """Replace the guess with a solution, which is not to be trusted yet; return the time taken, ns."""

    def verified(self) -> bool:
        """Whether that solution may be used."""


class NonlinearController:
    """Tracks the corridor's reference over a horizon, within the limits and clear of the traffic."""

    def __init__(self, mission: Mission, tuning: Tuning | None = None) -> None:
        self._mission, self._tuning = mission, tuning
        ocp = problem_for(mission.vehicle, tuning or Tuning())
        self._regulator, self._instance = ocp.regulator, Instance()
        self._instance.friction[:] = mission.road.friction
        # A first solve sets the solver's memory up, so that no real step waits for that.
        self._pose(np.zeros(ERROR_STATES), _cruising(), 0.0)
        self._solver = _solver_for(mission, ocp, self._instance)
        self._solver.solve()
        self._instance.forget()

    def __getstate__(self) -> tuple[Any, ...]:
        """The solvers cannot be copied, so a copy gets new ones, and the guess to start them from."""
        return self._mission, self._tuning, self._instance.variables, self._instance.multipliers

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        NonlinearController.__init__(self, *state[:2])
        self._instance.variables[:], self._instance.multipliers[:] = state[2:]

    def step(self, scene: Scene, corridor: Corridor) -> Control:
        instance, preview = self._instance, corridor.preview(HORIZON)
        error = np.empty(ERROR_STATES)
        error[:LATERAL_STATES] = np.subtract(scene.motion.lateral, preview.lateral[0])
        error[DISTANCE], error[SPEED_ERROR] = -preview.x[0], scene.ego.speed - preview.speed[0]
        self._pose(error, preview, scene.ego.s)
        posed = np.isfinite(instance.parameters).all()  # fatrop may never return from NaN.
        elapsed = self._solver.solve() if posed else 0
        solved = posed and self._solver.verified()
        if solved:
            change = instance.stages[0, problem.INPUTS]
        else:
            instance.forget()
            change = self._regulator.at(scene.ego.speed)[1] @ error
        steer, acceleration = self._within_limits(
            preview.inputs[0] + change, scene.motion.lateral.wheel_angle
        )
        if max(scene.ego.speed, preview.speed[1]) < STANDING:  # The model knows no brake that holds a car.
            acceleration = min(acceleration, corridor.origin_input.acceleration)
        return Control(
            command=Command(steer, acceleration),
            controller_us=elapsed / 1000,
            reason=NO_CERTIFICATE if solved else SOLVER_FAILED,
            solver_failed=not solved,
        )

    def _pose(self, error: Array, preview: Preview, s: float) -> None:
        """Write this step's parameters, bounds and guess."""
        instance, reference = self._instance, self._instance.reference
        reference[:, :LATERAL_STATES], reference[:, SPEED_ERROR] = preview.lateral, preview.speed
        # The error along the road is one of distance rolled, as it is for ST-FE-MPC.
        reference[1:, DISTANCE] = STEP * np.cumsum(preview.speed[:-1] + preview.speed[1:]) / 2
        reference[:-1, problem.REFERENCE_INPUTS] = preview.inputs
        reference[:-1, problem.CURVATURE] = preview.curvature
        instance.terminal[:] = self._regulator.at(preview.speed[-1])[0]
        set_bounds(self._mission, preview, s, *instance.bounds)
        instance.shift()
        instance.error[:] = instance.stages[0, :ERROR_STATES] = error

    def _within_limits(self, command: Array, wheel: float) -> tuple[float, float]:
        """A solver keeps its bounds only to a tolerance, and the fallback knows none."""
        lower, upper = (bound[0].tolist() for bound in self._instance.bounds)
        turn = min(max(command[0] - wheel, lower[problem.STEERING_CHANGE]), upper[problem.STEERING_CHANGE])
        steer = min(max(wheel + turn, lower[problem.STEER]), upper[problem.STEER])
        acceleration = min(max(command[1], lower[problem.ACCELERATION]), upper[problem.ACCELERATION])
        return float(steer), float(acceleration)


def _solver_for(mission: Mission, ocp: Problem, instance: Instance) -> Solver:
    settings = mission.settings
    if settings.controller == "nlmpc-rti":
        from carla_agent.control.nlmpc.real_time_iteration import RealTimeIteration

        return RealTimeIteration(ocp, instance, settings.jit)
    from carla_agent.control.nlmpc.interior_point import InteriorPoint

    return InteriorPoint(ocp, instance, settings.nlp_solver, settings.jit)


def _cruising(speed: float = 25.0) -> Preview:
    """Straight along an empty road."""
    points = HORIZON + 1
    return Preview(
        lateral=np.zeros((points, LATERAL_STATES)),
        x=np.linspace(0.0, speed * STEP * HORIZON, points),
        speed=np.full(points, speed),
        inputs=np.zeros((HORIZON, 2)),
        curvature=np.zeros(HORIZON),
        boxes=np.empty((points, 0, BOX_COLUMNS)),
    )
