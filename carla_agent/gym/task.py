"""What the single and the vector environment share: their arguments, their spaces, and how episodes begin."""

from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from carla_agent.arrays import Array
from carla_agent.constants import STEP
from carla_agent.drivers import mission_of
from carla_agent.errors import InputError
from carla_agent.evaluation.loop import step_count
from carla_agent.files.keys import BadValueError, suggestion
from carla_agent.gym import features
from carla_agent.gym.episode import Episode
from carla_agent.gym.pilots import MANOEUVRES
from carla_agent.vehicle.loading import load_vehicle
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.generators import GENERATORS
from carla_agent.world.loading import build_road, check_before_start, load_scenario
from carla_agent.world.scenario import Scenario

METADATA: dict[str, Any] = {"render_modes": ["rgb_array", "human"], "render_fps": round(1 / STEP)}

_SEEDS = 2**31


class Task:
    """Each episode is a case of `generator`, or else `scenario` with a new seed. Raises `InputError`."""

    def __init__(
        self,
        shield: bool,
        generator: str | None,
        scenario: Scenario | str | Path | None,
        render_mode: str | None,
        actions: str,
    ) -> None:
        if generator is not None and scenario is not None:
            raise InputError("give a generator or a scenario, not both")
        _require_one_of("generator", generator or "random", list(GENERATORS))
        _require_one_of("render_mode", render_mode or "human", METADATA["render_modes"])
        _require_one_of("actions", actions, ["continuous", "discrete"])
        self.discrete = actions == "discrete"
        self.shielded = bool(shield) or self.discrete
        """The planner's commands pass the same gate."""
        self.name = Path(scenario).stem if isinstance(scenario, str | Path) else generator or "Highway-v0"
        self._generator = GENERATORS[generator or "random"]
        self._only_scenario = None if scenario is None else _checked(scenario)
        self._only_road = self._only_scenario and build_road(self._only_scenario)
        self._vehicles: dict[str, Vehicle] = {}
        size = features.DISCRETE_SIZE if self.discrete else features.SIZE
        self.observation_space = gymnasium.spaces.Box(-1.0, 1.0, (size,), np.float32)
        self.action_space: gymnasium.Space = (
            gymnasium.spaces.Discrete(len(MANOEUVRES))
            if self.discrete
            else gymnasium.spaces.Box(-1.0, 1.0, (2,), np.float32)
        )

    @property
    def longest(self) -> int:
        """No episode has more steps."""
        only = self._only_scenario
        return step_count(only) - 1 if only else round(self._generator.longest / STEP)

    def begin(
        self, random: np.random.Generator, options: dict[str, Any] | None, vector: np.ndarray
    ) -> tuple[Episode, int]:
        """An episode and its case. Its first observation is written into `vector`."""
        case = (options or {}).get("case", int(random.integers(self._generator.cases or _SEEDS)))
        if not isinstance(case, int | np.integer) or case < 0:
            raise InputError(f"case: must be a whole number, 0 or more, not {case!r}")
        if self._only_scenario:
            scenario = self._only_scenario.model_copy(update={"seed": int(case)})
        else:
            scenario = self._generator.make(int(case)).scenario
        if (vehicle := scenario.ego.vehicle) not in self._vehicles:
            self._vehicles[vehicle] = load_vehicle(vehicle)
        mission = mission_of(scenario, self._only_road or build_road(scenario), self._vehicles[vehicle])
        episode = Episode(scenario, mission, self.shielded, self.discrete)
        episode.observe(0.0, vector)
        return episode, int(case)

    def numbers_of(self, actions: Any, worlds: tuple[int, ...] = ()) -> Array:
        """The actions of one world or of several, as two numbers each. None is NaN."""
        shape = worlds if self.discrete else (*worlds, 2)
        try:
            numbers = np.full(shape, np.nan) if actions is None else np.array(actions, float, order="C")
            if worlds and numbers.shape != shape and numbers.shape[:1] != worlds:
                raise ValueError
            numbers = numbers.reshape(shape)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"an action must be an array of shape {shape}, not {actions!r}") from None
        if self.discrete:
            if not all(number in MANOEUVRES for number in set(numbers.ravel().tolist())):
                raise InputError(f"an action must be 0, 1, 2, 3 or 4, not {actions!r}")
            return numbers[..., None].repeat(2, axis=-1)
        if not self.shielded and not np.isfinite(numbers).all():
            raise InputError(f"without the shield an action must be finite, not {actions!r}")
        return numbers


def _require_one_of(key: str, value: str, known: list[str]) -> None:
    if value not in known:
        raise InputError(f"{key}: {value} is unknown; {suggestion(str(value), known)}")


def _checked(given: Scenario | str | Path) -> Scenario:
    scenario = given if isinstance(given, Scenario) else load_scenario(given)
    if scenario.backend != "builtin":
        raise InputError(f"scenario: its backend must be builtin, not {scenario.backend}")
    try:
        check_before_start(scenario)
    except BadValueError as error:
        raise InputError(f"scenario: {error}") from None
    return scenario
