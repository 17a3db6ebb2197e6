"""The paper's quasi-LPV model, with the sign of the yaw damping corrected.

State (Δv, vy, ψ, r, y, x) of the centre of mass: y on the road, x from the lead. Inputs (δ, a).
With γ = (ψ, r, 1 / (v̄ + Δv)) the nonlinear model is exactly ẋ = Φ(γ) x + G u + G_d d, and Φ is affine in γ.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from carla_agent.arrays import Array
from carla_agent.constants import STEP
from carla_agent.library.joint.design import JointDesign
from carla_agent.sets.system import PolytopicSystem
from carla_agent.vehicle.parameters import Vehicle

FASTER, SLIDE, YAW, RATE, ACROSS, ALONG = range(6)
STEER, PUSH = 6, 7

UNMODELLED = np.array([1e-3, 1e-3, 1e-4, 1e-3, 1e-3, 1e-3])
"""Room in every direction for what no force explains, per step and in the states' units."""

BOX_WEIGHTS = np.array([0.5, 0.1, 0.2, 0.2])
"""The ellipsoid around the disturbance's box favours the lead's speed, which costs the most room."""


def rates(vehicle: Vehicle, speed: float, gamma: Array) -> Array:
    """[Φ(γ) G G_d], (6, 12). d is the lead's Δv, the error of a, side force / mass, yaw moment / inertia."""
    yaw, yaw_rate, slowness = gamma
    lf, lr, mass, inertia = vehicle.front_axle, vehicle.rear_axle, vehicle.mass, vehicle.yaw_inertia
    front, rear = vehicle.tyres.front_stiffness, vehicle.tyres.rear_stiffness
    balance = (lf * front - lr * rear) * slowness
    model = np.zeros((6, 12))
    model[FASTER, [SLIDE, PUSH, 9]] = yaw_rate, 1, 1
    model[SLIDE, [FASTER, SLIDE, RATE]] = (
        -yaw_rate,
        -(front + rear) * slowness / mass,
        -speed - balance / mass,
    )
    model[SLIDE, [STEER, 10]] = front / mass, 1
    model[YAW, RATE] = 1
    model[RATE, [SLIDE, RATE]] = -balance / inertia, -(lf**2 * front + lr**2 * rear) * slowness / inertia
    model[RATE, [STEER, 11]] = lf * front / inertia, 1
    model[ACROSS, [FASTER, SLIDE, YAW]] = yaw, 1, speed
    model[ALONG, [FASTER, 8]] = 1, -1
    return model


@dataclass(frozen=True)
class JointEmbedding:
    """The corners of γ's box, each held for a step. What their hull misses is added to the disturbance."""

    vehicle: Vehicle
    design: JointDesign

    def gamma(self, place: Array) -> Array:
        """γ at a point of the unit cube."""
        design = self.design
        low = np.array([-design.yaw, -design.yaw_rate, design.slowness[0]])
        return low + place * (np.array([design.yaw, design.yaw_rate, design.slowness[1]]) - low)

    def _step(self, place: Array) -> Array:
        from scipy.linalg import expm

        model = rates(self.vehicle, self.design.speed, self.gamma(place))
        return expm(np.vstack([model, np.zeros((6, 12))]) * STEP)[:6]

    @cached_property
    def _vertices(self) -> Array:
        return np.array([self._step(np.array(corner))[:, :8] for corner in product((0, 1), repeat=3)])

    @cached_property
    def _samples(self) -> tuple[Array, Array]:
        """On a grid of γ: what the hull misses of [A B], and the effect of the disturbance's half sides."""
        design, gaps, pushes = self.design, [], []
        box = design.lead_speed, design.acceleration_error, design.side_force, design.yaw_moment
        for place in np.array(list(product((0, 0.5, 1), (0, 0.5, 1), np.linspace(0, 1, 7)))):
            step = self._step(place)
            gaps.append(step[:, :8] - np.tensordot(corner_weights(place), self._vertices, 1))
            pushes.append(step[:, 8:] * box)
        return np.array(gaps), np.array(pushes)

    @cached_property
    def _limits(self) -> Array:
        """Rows over (x, u): both inputs, the three that keep γ in its box, and the lateral acceleration."""
        design, unit = self.design, np.eye(8)
        plain = unit[[STEER, PUSH, FASTER, YAW, RATE]]
        sizes = design.steering, design.acceleration, design.speed_room, design.yaw, design.yaw_rate
        # At γ2 = 0, Δvy + v̄ Δψ is the tyres' impulse over the mass. The spare 3 % is for speeds between.
        change = np.array([self._step(np.array([0.5, 0.5, end]))[:, :8] for end in (0, 1)]) - unit[:6]
        sideways = (change[:, SLIDE] + design.speed * change[:, YAW]) / STEP
        return np.vstack([plain / np.array(sizes)[:, None], sideways / (0.97 * design.lateral_acceleration)])

    def system(self, outer: Array | None = None) -> PolytopicSystem:
        """Valid for admissible inputs while the state is in the shape `outer`; without it, a first guess."""
        G = self._samples[1]
        physical = ((G / BOX_WEIGHTS) @ G.swapaxes(-1, -2)).mean(axis=0) + np.diag(UNMODELLED**2)
        candidates = [physical]
        if outer is not None:
            missed = np.concatenate(self._missed(outer), axis=2)
            candidates = [
                physical + k * (missed @ missed.swapaxes(-1, -2)).mean(axis=0) for k in (3, 10, 30, 100, 300)
            ]
        scaled = [W * (1.02 * self.load(W, outer)) ** 2 for W in candidates]
        W = min(scaled, key=lambda W: (np.diag(W) / np.diag(physical))[[SLIDE, RATE, ALONG]] @ (1, 1, 4))
        vertices, limits = self._vertices, self._limits
        return PolytopicSystem(vertices[:, :, :6], vertices[:, :, 6:], W, limits[:, :6], limits[:, 6:])

    def load(self, W: Array, outer: Array | None) -> float:
        """The largest W-norm of the disturbance and the hull's error together; at most 1 is sound."""
        whiten = np.linalg.inv(np.linalg.cholesky(W))
        corners = np.array(list(product((-1, 1), repeat=len(BOX_WEIGHTS))))
        total = np.linalg.norm(whiten @ self._samples[1] @ corners.T, axis=1).max(axis=1)
        for part in () if outer is None else self._missed(outer):
            total += np.linalg.norm(whiten @ part, 2, axis=(1, 2))
        return float(total.max())

    def _missed(self, outer: Array) -> list[Array]:
        """The hull's error as a sum of images of unit balls. Each input is pinned by its tightest limit."""
        gaps = self._samples[0]
        by_state, by_inputs = gaps[:, :, :6], []
        for column in (STEER, PUSH):
            alone = np.abs(self._limits[:, STEER + PUSH - column]) == 0
            row = self._limits[(np.abs(self._limits[:, column]) * alone).argmax()]
            by_inputs.append(gaps[:, :, column, None] / row[column])
            by_state = by_state - by_inputs[-1] * row[:6]
        return [by_state @ np.linalg.cholesky(outer), *by_inputs]


def corner_weights(place: Array) -> Array:
    """The paper's p: the weights of the eight vertices at its normalised scheduling point ρ."""
    first, second, third = ((1 - share, share) for share in place)
    return np.kron(np.kron(first, second), third)
