"""Options that several commands share."""

import math
from collections.abc import Mapping
from typing import Annotated

import typer

from carla_agent.errors import InputError
from carla_agent.simulators.interface import Connection

Backend = Annotated[str | None, typer.Option(help="builtin, carla or highway-env.")]
Host = Annotated[str, typer.Option(help="The CARLA server.")]
Port = Annotated[int, typer.Option(min=1, max=65535, help="Its port.")]
Timeout = Annotated[float, typer.Option(metavar="SECONDS", help="How long to wait for the server.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario's key, such as traffic.0.speed=15."),
]


def connection_to(host: str, port: int, timeout: float, camera: bool = False) -> Connection:
    """A checked `Connection`."""
    if not (math.isfinite(timeout) and 0 < timeout <= 86_400):
        raise InputError(f"--timeout: must be more than 0 and at most 86400 s, not {timeout:g}")
    return Connection(host, port, timeout, camera)


def assignments(values: Mapping[str, object]) -> list[str]:
    """The options that were given, as overrides of these keys."""
    return [f"{key}={value}" for key, value in values.items() if value is not None]
