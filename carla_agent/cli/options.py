"""Options that several commands share."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from carla_agent.errors import InputError
from carla_agent.evaluation.driver_choice import DriverChoice
from carla_agent.files.keys import shown
from carla_agent.simulators.interface import Connection
from carla_agent.world.scenario import Scenario


def one_of(literal: Any) -> str:
    """The values of a `Literal`, for a line of help."""
    *others, last = get_args(literal)
    return f"{', '.join(others)} or {last}"


def scenarios_own(default: object) -> str:
    """The default of an option that changes a scenario's key, for a line of help."""
    return f"[default: the scenario's, else {default}]"


_BACKEND = Scenario.model_fields["backend"]
Backend = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help=f"The simulator: {one_of(_BACKEND.annotation)}. {scenarios_own(_BACKEND.default)}",
    ),
]
Host = Annotated[str, typer.Option(metavar="NAME", help="The CARLA server.")]
Port = Annotated[int, typer.Option(min=1, max=65535, metavar="N", help="Its port.")]
TmPort = Annotated[
    int,
    typer.Option(
        min=0, max=65535, metavar="N", help="The port for CARLA's Traffic Manager; 0 takes a free one."
    ),
]
Timeout = Annotated[float, typer.Option(metavar="SECONDS", help="How long to wait for the server.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a scenario's key, such as traffic.0.speed=15; may be repeated.",
    ),
]
Parameters = Annotated[
    list[str] | None,
    typer.Option(
        "--parameter", metavar="NAME=VALUE", help="Set a parameter of an OpenSCENARIO file; may be repeated."
    ),
]
OwnDriver = Annotated[
    str | None,
    typer.Option(
        "--driver",
        metavar="MODULE:CLASS",
        help="Drive with your own class, imported from the working folder.",
    ),
]
Shield = Annotated[
    bool, typer.Option("--shield", help="Change the driver's commands where they would leave no safe stop.")
]


def connection_to(host: str, port: int, timeout: float, camera: bool = False, tm_port: int = 0) -> Connection:
    """A checked `Connection`."""
    if not (math.isfinite(timeout) and 0 < timeout <= 86_400):
        raise InputError(f"--timeout: must be more than 0 and at most 86400 s, not {timeout:g}")
    return Connection(host, port, timeout, camera, tm_port)


def driver_choice(name: str | None, shield: bool) -> DriverChoice:
    """A checked `DriverChoice`."""
    choice = DriverChoice(name or "", shield, Path.cwd())
    if name is not None:
        choice.load()
    return choice


def parameter_values(given: list[str] | None) -> dict[str, str]:
    """Each `NAME=VALUE` of `--parameter`."""
    values = {}
    for assignment in given or ():
        name, equals, value = assignment.partition("=")
        if not (equals and name.strip()):
            raise InputError(f"--parameter {shown(assignment)}: must be NAME=VALUE")
        values[name.strip().removeprefix("$")] = value
    return values


def assignments(values: Mapping[str, object]) -> list[str]:
    """The options that were given, as overrides of these keys."""
    return [f"{key}={value}" for key, value in values.items() if value is not None]
