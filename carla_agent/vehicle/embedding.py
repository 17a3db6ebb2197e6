"""The vehicle as polytopic systems: a lateral and a longitudinal block, with position first in both."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from carla_agent.arrays import Array
from carla_agent.constants import STEP
from carla_agent.sets.system import PolytopicSystem
from carla_agent.vehicle.bicycle import WHEEL_ANGLE, lateral_model, mean_lateral_acceleration
from carla_agent.vehicle.parameters import Vehicle

UNMODELLED = np.array([1e-3, 1e-4, 1e-3, 1e-3, 1e-5])
"""Room in every lateral direction for what no force explains, per step and in the states' units."""


@dataclass(frozen=True)
class LateralBand:
    """The bicycle at every speed of a band and every tyre stiffness within ±`tyres`.

    Over the band the one-step matrices trace an arc, close to the quadratic Bézier curve through its ends
    and its middle. That curve's three control points, for each of the four tyre corners, are the vertices.
    What the hull misses is added to the disturbance.
    """

    vehicle: Vehicle
    slowest: float
    fastest: float
    tyres: float
    disturbance: tuple[float, float]
    """Semi-axes of the ellipse that holds (side force / mass, yaw moment / inertia)."""
    acceleration: float
    """Limit on the mean lateral acceleration of a step, m/s²."""
    steering_share: float
    """The part of the steering angle that this family may use."""
    steering_lead: float | None = None
    """How far the input may lead the wheels, rad; by default so far that the rate limit stays idle."""
    wheel_error: float = 0.0
    """What the rate limit then holds the wheels back by, rad."""
    cornering: float = 0.0
    """Each axle of the reference carries at most the side force of this much steady cornering, m/s²."""

    @cached_property
    def _tyre_errors(self) -> Array:
        """(2, 2): the (side force / mass, yaw moment / inertia) that wrong tyres add to the reference's.

        The columns are two corners of a box: both axles wrong alike, and oppositely. The others mirror them.
        """
        car = self.vehicle
        front, rear = self.tyres * self.cornering * np.array([car.rear_axle, car.front_axle]) / car.wheelbase
        front += self.wheel_error * (1 + self.tyres) * car.tyres.front_stiffness / car.mass
        arms = np.array([car.front_axle, -car.rear_axle]) * car.mass / car.yaw_inertia
        return np.array([np.ones(2), arms]) @ np.array([[front, front], [rear, -rear]])

    @cached_property
    def _corner_models(self) -> list[tuple[Array, Array, Array]]:
        """For each tyre corner, the models at the slowest, the middle and the fastest speed."""
        return [
            (self._model(0, front, rear), self._model(0.5, front, rear), self._model(1, front, rear))
            for front, rear in product((0, 1), repeat=2)
        ]

    @cached_property
    def _vertices(self) -> Array:
        """(12, 5, 6): [A B], ordered by front tyre, rear tyre and speed."""
        points = [(low, 2 * middle - (low + high) / 2, high) for low, middle, high in self._corner_models]
        return np.concatenate(points)[:, :, :6]

    @cached_property
    def _samples(self) -> tuple[Array, Array]:
        """On a grid of true speeds and tyres: what the hull misses of [A B], and the disturbance's G."""
        gaps, forces = [], []
        for t, front, rear in product(np.linspace(0, 1, 11), (0, 0.5, 1), (0, 0.5, 1)):
            model = self._model(t, front, rear)
            bezier = [(1 - t) ** 2, 2 * t * (1 - t), t**2]
            weights = np.kron(np.kron([1 - front, front], [1 - rear, rear]), bezier)
            gaps.append(model[:, :6] - np.tensordot(weights, self._vertices, 1))
            forces.append(model[:, 6:])
        return np.array(gaps), np.array(forces)

    def _speed(self, t: float) -> float:
        return self.slowest + t * (self.fastest - self.slowest)

    def _model(self, t: float, front: float, rear: float) -> Array:
        """The model at a point of the unit cube over speed and the two tyres."""
        return lateral_model(
            self.vehicle, self._speed(t), 1 + self.tyres * (2 * front - 1), 1 + self.tyres * (2 * rear - 1)
        )

    @cached_property
    def _limits(self) -> Array:
        """Rows over (x, u): steering angle, steering rate, then lateral acceleration at each vertex."""
        steering, unit = self.vehicle.steering, np.eye(6)
        rows = [
            unit[5] / (self.steering_share * steering.max_angle),
            (unit[5] - unit[WHEEL_ANGLE]) / (self.steering_lead or steering.max_rate * steering.lag),
        ]
        for models in self._corner_models:
            low, middle, high = (
                mean_lateral_acceleration(model, self._speed(t))
                for model, t in zip(models, (0, 0.5, 1), strict=True)
            )
            # The spare 3 % covers the speeds and tyres that these rows' hull misses.
            rows += [row / (0.97 * self.acceleration) for row in (low, 2 * middle - (low + high) / 2, high)]
        return np.array(rows)

    def system(self, outer: Array | None = None) -> PolytopicSystem:
        """The embedding, valid for admissible inputs while the state is in the shape `outer`.

        Without `outer` the hull is taken for exact, which serves as a first guess.
        """
        forces = self._samples[1] * (self.disturbance + np.abs(self._tyre_errors).max(axis=1))
        physical = (forces @ forces.swapaxes(-1, -2)).mean(axis=0) + np.diag(UNMODELLED**2)
        candidates = [physical]
        if outer is not None:
            missed = np.concatenate(self._missed(outer), axis=2)
            spread = (missed @ missed.swapaxes(-1, -2)).mean(axis=0)
            candidates = [physical + weight * spread for weight in np.geomspace(1, 300, 12)]
        scaled = [W * (1.02 * self.load(W, outer)) ** 2 for W in candidates]
        # Volume would favour needles; the spread of the one-step effect on vy and r is what costs room.
        W = min(scaled, key=lambda W: (np.diag(W) / np.diag(physical))[:4].sum())
        vertices, limits = self._vertices, self._limits
        return PolytopicSystem(vertices[:, :, :5], vertices[:, :, 5:], W, limits[:, :5], limits[:, 5:])

    def load(self, W: Array, outer: Array | None) -> float:
        """The largest W-norm of the disturbance and the hull's error together; at most 1 is sound."""
        whiten = np.linalg.inv(np.linalg.cholesky(W))
        forces = self._samples[1]
        parts = [forces * self.disturbance, *(() if outer is None else self._missed(outer))]
        norms = [np.linalg.norm(whiten @ part, 2, axis=(1, 2)) for part in parts]
        tyres = np.linalg.norm(whiten @ forces @ self._tyre_errors, axis=1).max(axis=1)
        return float((sum(norms) + tyres).max())

    def _missed(self, outer: Array) -> tuple[Array, Array]:
        """The hull's error as a sum of two images of unit balls, for each sample.

        A limit gives u = (z − C x) / D with |z| ≤ 1; the one with the largest D pins u best.
        """
        gaps = self._samples[0]
        row = self._limits[np.abs(self._limits[:, 5]).argmax()]
        by_input = gaps[:, :, 5:] / row[5]
        return (gaps[:, :, :5] - by_input * row[:5]) @ np.linalg.cholesky(outer), by_input


def crawl_system(
    vehicle: Vehicle, top_speed: float, steering_share: float, wheel_error: float
) -> PolytopicSystem:
    """(y, ψ) of the kinematic bicycle over the distance covered in a step at `top_speed`.

    A slower step goes the same way and only part as far, so by convexity it stays in its set.
    The vertices cover the error's gains in a tight turn: cos ψ down to 0.8, and 1 / cos² δ up to 1.3.
    The disturbances are the side force, and wheels that act as if turned `wheel_error` rad from the command.
    """
    distance = top_speed * STEP
    lever = vehicle.rear_axle - vehicle.centre_of_mass_offset
    corners = list(product((0.8, 1.05), (0.9, 1.3)))
    A = np.array([[[1, distance * cosine], [0, 1]] for cosine, _ in corners])
    B = np.array([[[(lever + distance / 2) * cosine * gain], [gain]] for cosine, gain in corners])
    B *= distance / vehicle.wheelbase
    steered = wheel_error * B.max(axis=0)[:, 0]
    # A part of a step turns the car later than the same part of a whole one, which looks like a slip.
    lock = steering_share * vehicle.steering.max_angle
    stiffness = vehicle.tyres.front_stiffness + vehicle.tyres.rear_stiffness
    slip = (
        0.65 * distance * lock / vehicle.wheelbase + vehicle.uncertainty.side_force * vehicle.mass / stiffness
    )
    slid = np.array([slip * distance + 0.25 * steered[0], 0.0])  # cos ψ varies the first by a quarter.
    # Each of the two takes at most half of this ellipse.
    W = 4.1 * (np.outer(steered, steered) + np.outer(slid, slid))
    # The cap on the heading's error keeps the body's corners near the reference's.
    C = np.array([[0, 0], [0, 1 / 0.12]])
    D = np.array([[1 / lock], [0]])
    return PolytopicSystem(A, B, W, C, D)


def longitudinal_system(
    acceleration: float, speed: float, acceleration_error: float, frame_speed: float
) -> PolytopicSystem:
    """(x, v) relative to a moving frame, within ±`acceleration` and ±`speed`.

    Disturbances: the achieved acceleration's error, and the frame's speed straying by ±`frame_speed`.
    """
    A, B = np.array([[1, STEP], [0, 1]]), np.array([[STEP**2 / 2], [STEP]])
    G = np.column_stack([B[:, 0] * acceleration_error, [STEP * frame_speed, 0]])
    # This ellipse holds the box of both disturbances and favours the one that costs more room.
    weight = 0.85 if frame_speed < acceleration_error else 0.2
    W = G @ np.diag([1 / weight, 1 / (1 - weight)]) @ G.T * 1.001
    return PolytopicSystem(
        A[None], B[None], W, np.array([[0, 0], [0, 1 / speed]]), np.array([[1 / acceleration], [0]])
    )
