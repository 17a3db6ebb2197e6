"""Plain drivers that know nothing of the gate."""

import math

from carla_agent import Command, Decision
from carla_agent.baselines.steering import PathSteering
from carla_agent.shield import ShieldedDriver


class Scripted:
    """Follows `y(t)` from its start at the set speed, with `twitch(t)` added to its steering."""

    def __init__(self, mission, y=lambda t: 0.0, twitch=lambda t: 0.0):
        self.mission, self.y, self.twitch = mission, y, twitch
        self.steering, self.start = PathSteering(mission.vehicle, mission.road), None

    def step(self, seen):
        self.start = seen.ego.y if self.start is None else self.start
        before, now, after = (self.y(seen.t + lead) for lead in (0.0, 0.1, 0.2))
        path = self.start + before, (now - before) / 0.1, (after - 2 * now + before) / 0.01
        steer = self.steering.follow(seen.ego, *path)[0] + self.twitch(seen.t)
        pedal = min(max(self.mission.set_speed - seen.ego.speed, -2.0), 2.0)
        return Decision(Command(steer, pedal), seen.ego, "cruise")

    def picture(self):
        return None


def shielded(**script):
    return lambda mission: ShieldedDriver(mission, Scripted(mission, **script))


def lane_change(width, duration, start=1.0):
    def y(t):
        share = min(max((t - start) / duration, 0.0), 1.0)
        return width * (share - math.sin(math.tau * share) / math.tau)

    return y
