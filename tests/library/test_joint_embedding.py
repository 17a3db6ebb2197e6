from itertools import product

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from carla_agent import load_vehicle
from carla_agent.baselines.joint.actuator import Actuator
from carla_agent.constants import STEP
from carla_agent.library.joint.design import joint_design
from carla_agent.library.joint.embedding import JointEmbedding, corner_weights, rates
from carla_agent.library.joint.recipe import JointRecipe
from carla_agent.library.store import families_for
from carla_agent.sets.socp import ConeStep
from carla_agent.world.settings import JOINT_BOUNDS
from tests.sets.samples import limit_use, on_boundary, worst_landing


def nonlinear(car, x, u, lead):
    """The paper's state equations, from the tyres' forces."""
    faster, slide, yaw, rate, _, _ = x
    speed = 20 + faster
    front = car.tyres.front_stiffness * (u[0] - (slide + car.front_axle * rate) / speed)
    rear = -car.tyres.rear_stiffness * (slide - car.rear_axle * rate) / speed
    turning = (car.front_axle * front - car.rear_axle * rear) / car.yaw_inertia
    sideways = (front + rear) / car.mass - speed * rate
    return [slide * rate + u[1], sideways, rate, turning, slide + speed * yaw, faster - lead]


def test_the_embedding_is_exact_over_the_printed_bounds():
    car, random = load_vehicle("vehicle.tesla.model3"), np.random.default_rng(1)
    embedding = JointEmbedding(car, joint_design(car, 1))
    low, high = embedding.gamma(np.zeros(3)), embedding.gamma(np.ones(3))
    assert [*low, *high] == pytest.approx([-np.pi / 2, -2, 0.03, np.pi / 2, 2, 0.1])
    vertices = [rates(car, 20, embedding.gamma(np.array(each))) for each in product((0, 1), repeat=3)]
    for point in random.uniform(-1, 1, (200, 9)) * (10, 3, np.pi / 2, 2, 3, 50, 0.5, 2, 1.5):
        x, u, lead = point[:6], point[6:8], point[8]
        weights = corner_weights((np.array([x[2], x[3], 1 / (20 + x[0])]) - low) / (high - low))
        assert (weights.min() >= 0, weights.sum()) == (True, pytest.approx(1))
        assert np.tensordot(weights, vertices, 1)[:, :9] @ point == pytest.approx(nonlinear(car, x, u, lead))


def test_the_nonlinear_model_with_a_lagging_wheel_lands_where_it_is_expected():
    car, random = load_vehicle("sedan"), np.random.default_rng(2)
    recipe = JointRecipe(car, JOINT_BOUNDS)
    (family,) = families_for(recipe)
    step, actuator = ConeStep(family), Actuator(JointEmbedding(car, recipe.design))

    def motion(_, state, command, push, lead):
        return [*nonlinear(car, state[:6], (state[6], push), lead), (command - state[6]) / car.steering.lag]

    unexplained_without_lag = 0
    for level in range(0, family.top + 1, 4):
        for x in on_boundary(family.Q[level], random, 4):
            u = step.choose(level, x, step.successors(x)).u
            assert max(worst_landing(family, level, x, u), limit_use(family, x, u)) <= 1
            wheel, lead = (
                u[0] + random.uniform(-0.02, 0.02),
                random.choice([-1, 1]) * recipe.design.lead_speed,
            )
            held = actuator.command(u[0], wheel), u[1], lead
            after = solve_ivp(motion, (0, STEP), [*x, wheel], args=held, rtol=1e-7, atol=1e-9).y[:6, -1]
            assert step.explained((step.successors(x) + actuator.leftover(wheel)) @ [*u, 1], after)
            unexplained_without_lag += not step.explained(step.successors(x) @ [*u, 1], after)
    assert unexplained_without_lag
