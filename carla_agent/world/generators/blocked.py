"""The ego's lane is blocked while a column passes in the next. In the end that lane is free."""

import math
from typing import Any

import numpy as np

from carla_agent.world.generators.case import Case
from carla_agent.world.generators.random_traffic import rounded
from carla_agent.world.scenario import Scenario

NARROWEST_LANES = {"sedan": 3.0, "van": 3.25, "truck": 3.5}
"""For each ego, m."""
OBSTACLES = ("parked", "lane end", "lead stops")
LOUDEST_NOISE = 0.3
"""m and m/s."""
COLUMN_GAPS = (0.9, 1.2)
"""From centre to centre, s. The column reacts to nothing, so it leaves no gap that invites a merge."""
STRAGGLER_GAPS = (3.0, 9.0)
"""Up to two vehicles that do react come so long after it, s."""
TIME_TO_GO = 25.0
"""From when the last has passed the obstacle to the end, s."""

Fields = dict[str, Any]


def blocked_case(seed: int) -> Case:
    """The episode of a seed. Nine seeds in a row have each ego behind each obstacle."""
    random = np.random.default_rng([seed, 31])
    vehicle, obstacle = list(NARROWEST_LANES)[seed % 3], OBSTACLES[seed // 3 % 3]
    lanes, keeps_left = int(random.choice((2, 2, 3))), random.random() < 0.2
    own, beside = (lanes - 1, lanes - 2) if keeps_left else (0, 1)
    road: Fields = {"lanes": lanes, "lane_width": rounded(random.uniform(NARROWEST_LANES[vehicle], 4))}
    road["side"] = "left" if keeps_left else "right"
    if random.random() < 0.25:
        road["radius"] = round(600 * 4 ** random.random()) * int(random.choice((-1, 1)))
    speed = rounded(random.uniform(10, 24))
    # Within the sensor's range, and with room to stop in comfort.
    distance = round(min(40 + speed**2 / (2 * 1.5) + random.uniform(0, 40), 190))

    length, width = (12.0, 2.5) if random.random() < 0.25 else (4.5, 1.8)
    block: Fields = {"name": "obstacle", "lane": own, "s": distance, "speed": 0, "length": length}
    block |= {"width": width, "offset": rounded(random.uniform(-0.35, 0.35) * (road["lane_width"] - width))}
    traffic = [] if obstacle == "lane end" else [block]
    if obstacle == "lane end":
        road["lane_spans"] = [{"lane": own, "until": distance}]
    elif obstacle == "lead stops":
        braking = {
            "at": rounded(random.uniform(1, 4)),
            "speed": 0,
            "acceleration": rounded(random.uniform(2, 6)),
        }
        block |= {"s": rounded(15 + speed * random.uniform(1.5, 3)), "speed": speed, "events": [braking]}
        distance = block["s"] + speed * braking["at"] + speed**2 / (2 * braking["acceleration"])

    # The column outlasts a gentle approach to the obstacle.
    pace = rounded(speed * random.uniform(1, 1.15))
    s, last = 40.0, distance - pace * (2 * distance / speed + random.uniform(0, 10))
    while s > last:
        traffic.append({"lane": beside, "s": rounded(s), "speed": pace})
        s -= pace * random.uniform(*COLUMN_GAPS)
    for _ in range(random.integers(3)):
        s -= pace * random.uniform(*STRAGGLER_GAPS)
        traffic.append({"lane": beside, "s": rounded(s), "speed": pace, "driver": "idm"})

    noise = rounded(min(max(random.uniform(-0.1, 0.35), 0.0), LOUDEST_NOISE))
    scenario: Fields = {"description": f"A blocked lane, seed {seed}.", "seed": seed, "road": road}
    scenario["duration"] = math.ceil((distance - s) / pace + TIME_TO_GO)
    scenario["ego"] = {"lane": own, "speed": speed, "set_speed": speed, "vehicle": vehicle}
    scenario |= {"sensor": {"position_noise": noise, "speed_noise": noise}, "traffic": traffic}
    return Case(Scenario.model_validate(scenario), {"obstacle": obstacle, "lanes": lanes, "noise": noise})
