"""Seeded scenario generators, by name."""

from collections.abc import Mapping

from carla_agent.world.generators import r157
from carla_agent.world.generators.blocked import blocked_case
from carla_agent.world.generators.case import Case, Generator
from carla_agent.world.generators.hostile import hostile_case, hostile_roads_case, hostile_wide_case
from carla_agent.world.generators.human import human_case
from carla_agent.world.generators.random_roads import random_roads_case
from carla_agent.world.generators.random_traffic import random_case

GENERATORS: Mapping[str, Generator] = {
    "random": Generator("60 s among 5 to 40 vehicles, with bends, noise and a mismatched car", random_case),
    "random-roads": Generator(
        "The same with lane drops, ramps, road works, limits and parked things", random_roads_case
    ),
    "hostile": Generator("20 s among drivers who are as bad as the rules allow", hostile_case, longest=20),
    "hostile-roads": Generator("The same for 30 s where lanes begin and end", hostile_roads_case, longest=30),
    "hostile-wide": Generator(
        "Also the van and the truck, tight bends, long vehicles, crawling", hostile_wide_case, longest=20
    ),
    "human": Generator(
        "15 s among drivers who react late, tailgate and know no rules of ours", human_case, longest=15
    ),
    "blocked": Generator(
        "A parked car, a lane's end or a lead that stops, beside a column", blocked_case, longest=90
    ),
    "r157-cut-in": Generator("UN R157: a slower vehicle cuts in", r157.cut_in, len(r157.CUT_INS)),
    "r157-cut-out": Generator(
        "UN R157: the lead swerves round a stopped vehicle", r157.cut_out, len(r157.CUT_OUTS)
    ),
    "r157-lead-braking": Generator(
        "UN R157: the lead brakes to a stop", r157.lead_braking, len(r157.LEAD_BRAKINGS)
    ),
}

__all__ = ["GENERATORS", "Case", "Generator"]
