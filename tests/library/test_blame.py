import pytest

from carla_agent import load_vehicle
from carla_agent.library.blame import LATERAL_KEYS, explain
from carla_agent.sets.synthesis import NoFamilyError
from carla_agent.vehicle.parameters import Steering


@pytest.mark.parametrize(
    ("works", "message"),
    [
        (
            lambda steering: steering.lag < 0.2,
            "steering.lag: no sets were found with 0.3; they are found with 0.05",
        ),
        (
            lambda steering: steering.lag < 0.2 and steering.max_rate > 0.5,
            "steering.max_rate, steering.lag: ",
        ),
        (lambda steering: False, "uncertainty: no sets were found with these tyres"),
    ],
)
def test_the_key_that_helps_is_named_and_not_the_harshest(works, message):
    def family_of(vehicle):
        if not works(vehicle.steering):
            raise NoFamilyError

    car = load_vehicle("sedan").model_copy(update={"steering": Steering(max_rate=0.1, lag=0.3)})
    assert message in str(explain(car, family_of, "sets", LATERAL_KEYS))
