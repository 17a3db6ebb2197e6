"""From the true world to what the driver is shown."""

from collections.abc import Sequence
from typing import Final

import numpy as np

from carla_agent.arrays import Array, Compiled, Rows, kernel
from carla_agent.road.frame import Arc, CurvatureTable
from carla_agent.road.road import Road
from carla_agent.world.scenario import Outage
from carla_agent.world.settings import NOISE_BOUND, YAW_NOISE_SPEED, SensorSettings
from carla_agent.world.sight import visible
from carla_agent.world.state import LATERAL_SPEED, SPEED, TRAFFIC_COLUMNS, YAW, Observation, S, Traffic, Y


class Sensor(Compiled):
    """Limits the range, hides covered vehicles, adds bounded noise and drops observations in an outage."""

    road: Final[CurvatureTable]
    range: Final[float]
    occlusion: Final[bool]
    position_noise: Final[float]
    speed_noise: Final[float]
    outages: Final[Array]
    """(n, 2): from when until when, s."""
    random: Final[np.random.Generator]

    def __init__(
        self, settings: SensorSettings, seed: int, outages: Sequence[Outage] = (), road: Road | None = None
    ) -> None:
        """`road` tells what hides what. Without it, it is straight."""
        self.road = (road.centre_line if road else Arc()).curvature
        self.range, self.occlusion = settings.range, settings.occlusion
        self.position_noise, self.speed_noise = settings.position_noise, settings.speed_noise
        self.outages = (
            np.array([(each.at, each.at + each.duration) for each in outages]).reshape(-1, 2) - 1e-6
        )
        self.random = np.random.default_rng([seed, 2])

    def observe(self, truth: Observation) -> Observation | None:
        """What is seen of `truth`; `None` during an outage."""
        ego, names = truth.ego, truth.traffic.names
        works, rows, states = self.look(float(truth.t), float(ego.s), float(ego.y), truth.traffic.states)
        return (
            Observation(truth.t, ego, Traffic(tuple([names[row] for row in rows.tolist()]), states))
            if works
            else None
        )

    @kernel
    def look(self, t: float, s: float, y: float, cars: Array) -> tuple[bool, Rows, Array]:
        """Whether it works at `t`; and then the rows of `cars` that it sees from (s, y), and as what."""
        rows, states, count = np.empty(len(cars), np.int64), np.empty((len(cars), TRAFFIC_COLUMNS)), 0
        for outage in range(len(self.outages)):
            if self.outages[outage, 0] <= t < self.outages[outage, 1]:
                return False, rows[:0], states[:0]
        seen = visible(cars, self.road, s, y, self.range, self.occlusion)
        for row in range(len(cars)):
            for column in range(TRAFFIC_COLUMNS):
                states[count, column] = cars[row, column]
            # Unseen vehicles draw too, so that every driver meets the same noise on the same seed.
            if self.position_noise or self.speed_noise:
                self._disturb(states[count])
            rows[count] = row
            count += seen[row]
        return True, rows[:count], states[:count]

    @kernel
    def _disturb(self, car: Array) -> None:
        random = self.random
        car[S] += self.position_noise * _noise(random)
        car[Y] += self.position_noise * _noise(random)
        car[SPEED] += self.speed_noise * _noise(random)
        error = self.speed_noise * _noise(random)
        car[LATERAL_SPEED] += error
        # An exact yaw would give the true lateral speed away.
        car[YAW] += error / max(car[SPEED], YAW_NOISE_SPEED)


@kernel
def _noise(random: np.random.Generator) -> float:
    value = random.standard_normal()
    while abs(value) > NOISE_BOUND:
        value = random.standard_normal()
    return value
