"""Who drives, as `--driver` and `--shield` ask. Only the command line makes such a choice, never a file."""

import importlib
import operator
import re
import sys
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

from carla_agent.drivers import make_driver, prepare_driver
from carla_agent.errors import DriverError, InputError
from carla_agent.files.keys import suggestion
from carla_agent.world.decision import Decision, Driver, PlanPicture
from carla_agent.world.scenario import Scenario
from carla_agent.world.settings import Mission
from carla_agent.world.state import Command, EgoState, Observation

_NAME = re.compile(r"\w+(\.\w+)*:\w+(\.\w+)*")

_imported_for: dict[str, int] = {}
"""For each driver's module, the `made_at` of the choice that imported it."""


@dataclass(frozen=True)
class DriverChoice:
    """Makes a driver from a mission. It holds only names, so that it can be sent to a worker."""

    name: str = ""
    """`MODULE:CLASS`; empty for the controller that the scenario names."""
    shield: bool = False
    folder: Path = field(default_factory=Path, repr=False)
    """Where the module is looked for first."""
    made_at: int = field(default_factory=time.time_ns, repr=False, compare=False)
    """A Dask worker outlives a campaign. It imports the module anew for a later one, since it may differ."""

    def __call__(self, mission: Mission) -> Driver:
        driver = _OwnDriver(self.name, self.load(), mission) if self.name else make_driver(mission)
        if not self.shield:
            return driver
        from carla_agent.shield import ShieldedDriver

        return ShieldedDriver(mission, driver)

    @property
    def options(self) -> list[str]:
        """The words that ask for it on the command line."""
        return [*(["--driver", self.name] if self.name else []), *(["--shield"] if self.shield else [])]

    def prepare(self, scenario: Scenario) -> None:
        """Build and cache the sets that the driver will need. Raises `InputError` if there are none."""
        if self.shield or not self.name:
            prepare_driver(commanded(scenario) if self.shield else scenario)

    def load(self) -> Callable[[Mission], Any]:
        """Import the class. Raises `InputError`."""
        found: Any = self._module()
        origin = getattr(found, "__file__", None) or found.__name__
        for part in self.name.partition(":")[2].split("."):
            if not hasattr(found, part):
                classes = [name for name in dir(found) if hasattr(getattr(found, name), "step")]
                hint = f"; {suggestion(part, classes)}" if classes else ""
                raise self._refusal(f"{origin} has no {part}{hint}")
            found = getattr(found, part)
        if not callable(found):
            raise self._refusal(f"is a {type(found).__name__}, not a class that is called with the mission")
        if isinstance(found, type) and not hasattr(found, "step"):
            raise self._refusal("has no method step(observation)")
        return found

    def source(self) -> bytes:
        """The module's code, by which a campaign notices that its driver has changed."""
        file = getattr(self._module(), "__file__", None) if self.name else None
        return Path(file).read_bytes() if file and Path(file).is_file() else b""

    def _module(self) -> ModuleType:
        module, folder = self.name.partition(":")[0], str(self.folder)
        if not _NAME.fullmatch(self.name) or module.endswith(".py"):
            raise self._refusal("must be MODULE:CLASS, such as my_driver:Cruise for a class in my_driver.py")
        if _imported_for.get(module, self.made_at) != self.made_at:
            sys.modules.pop(module, None)
        _imported_for[module] = self.made_at
        sys.path.insert(0, folder)
        importlib.invalidate_caches()
        try:
            return importlib.import_module(module)
        except (Exception, SystemExit) as error:
            if isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}."):
                raise self._refusal(
                    f"there is no module {module} in {folder}, and none is installed"
                ) from None
            raise self._refusal(f"cannot be imported: {_described(error)}") from None
        finally:
            # From now on it comes last, so that no file of the user's takes the place of a library.
            sys.path.remove(folder)
            if folder not in sys.path:
                sys.path.append(folder)

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"--driver {self.name}: {cause}")


def commanded(scenario: Scenario) -> Scenario:
    """Without a baseline's name, for which a simulator might drive the ego itself and ignore commands."""
    return scenario.model_copy(update={"agent": scenario.agent.model_copy(update={"controller": "stfe"})})


def _described(error: BaseException) -> str:
    """An exception in one line, with the place that raised it."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename != __file__]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}" + ("" if isinstance(error, SyntaxError) else place)


class _OwnDriver:
    """A user's driver, whose mistakes are named as its own. It need not have `picture`."""

    def __init__(self, name: str, make: Callable[[Mission], Any], mission: Mission) -> None:
        self._name = name
        self._driver = self._call("when it was made from the mission", make, mission)

    def step(self, observation: Observation | None) -> Decision:
        decision = self._call("in step", operator.methodcaller("step", observation), self._driver)
        if not isinstance(decision, Decision):
            raise DriverError(f"{self._name}: step must return a Decision, not {type(decision).__name__}")
        try:
            decision.command = Command(*map(float, decision.command))
            decision.reference = EgoState(*map(float, decision.reference))
        except (TypeError, ValueError):
            raise DriverError(
                f"{self._name}: a Decision needs a Command(steer, acceleration) and an EgoState as its "
                f"reference, not {decision.command!r} and {decision.reference!r}"
            ) from None
        return decision

    def picture(self) -> PlanPicture | None:
        return self._call("in picture", self._driver.picture) if hasattr(self._driver, "picture") else None

    def _call(self, when: str, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except (Exception, SystemExit) as error:
            raise DriverError(f"{self._name} failed {when}: {_described(error)}") from error
