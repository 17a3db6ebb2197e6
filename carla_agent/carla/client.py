"""Reaching a CARLA server, with a remedy for each way in which that fails."""

import contextlib
import importlib
import math
import platform
import re
import socket
from collections.abc import Iterator
from typing import Any

from carla_agent.errors import InputError, SimulatorError
from carla_agent.simulators.interface import Connection

VERSION = "0.9.16"


def wheel() -> Any:
    """The `carla` module, which exists on some platforms only."""
    try:
        return importlib.import_module("carla")
    except ImportError as error:
        raise SimulatorError(
            f"the carla package cannot be imported ({error}). Run `pip install carla=={VERSION}`, "
            f"which needs x86-64 Linux and Python 3.11 or 3.12 (this is {platform.machine()} "
            f"{platform.system()}, Python {platform.python_version()}), or use launch/carla.sh"
        ) from None


def address(connection: Connection) -> str:
    """`host:port`, for messages."""
    return f"{connection.host}:{connection.port}"


def connect(connection: Connection) -> Any:
    """A `carla.Client` whose server has answered, with the right version."""
    carla = wheel()
    client = carla.Client(_reachable_host(connection), connection.port)
    client.set_timeout(connection.timeout)
    try:
        version = client.get_server_version()
    except (RuntimeError, UnicodeError):
        raise SimulatorError(
            f"{address(connection)} is open but did not answer as CARLA within {connection.timeout:g} s. "
            "If the server is still starting, wait or raise --timeout; else check --port"
        ) from None
    # The wheel only warns of a mismatch, and then crashes on the first state of the world.
    own = client.get_client_version()
    if version != own and _release(version) != (_release(own) or VERSION):
        raise SimulatorError(
            f"the CARLA server at {address(connection)} is version {version[:40]!r} and the client {own}; "
            f"they must match. Start carlasim/carla:{VERSION}, as launch/carla.sh does"
        )
    return client


@contextlib.contextmanager
def explained(connection: Connection) -> Iterator[None]:
    """Turn the wheel's bare `RuntimeError` into a `SimulatorError`."""
    try:
        yield
    except RuntimeError as error:
        if type(error) is not RuntimeError:
            raise
        if is_timeout(error):
            raise SimulatorError(
                f"lost the CARLA server at {address(connection)}: it stopped answering. "
                "Start it again, or raise --timeout if it is only slow"
            ) from None
        raise SimulatorError(f"the CARLA server at {address(connection)} failed: {error}") from None


@contextlib.contextmanager
def optional() -> Iterator[None]:
    """Go on without what the server refuses; a server that is gone is still an error."""
    try:
        yield
    except (RuntimeError, IndexError) as error:
        if is_timeout(error):
            raise


def is_timeout(error: Exception) -> bool:
    """The wheel tells this from other failures by its text alone."""
    return "time-out" in str(error)


def map_names(client: Any) -> list[str]:
    """The server's maps without their folders; empty if it will not say."""
    with optional():
        return sorted(short_name(path) for path in client.get_available_maps())
    return []


def short_name(map_path: str) -> str:
    """`Town04` of `/Game/Carla/Maps/Town04`."""
    return map_path.rpartition("/")[2]


def _release(version: str) -> str | None:
    """The numbers of a version text; a source build appends its commit."""
    match = re.match(r"\d+\.\d+\.\d+", version)
    return match and match.group()


def _reachable_host(connection: Connection) -> str:
    """The host's IPv4 address, once its port accepts. The wheel would sit out its timeout on a refusal."""
    if not 0 < connection.port < 2**16:
        raise InputError(f"--port: must be from 1 to 65535, not {connection.port}")
    if not 0 < connection.timeout < math.inf:
        raise InputError(f"--timeout: must be a positive number of seconds, not {connection.timeout:g}")
    try:
        with socket.socket() as probe:
            probe.settimeout(connection.timeout)
            probe.connect((connection.host, connection.port))
            return str(probe.getpeername()[0])
    except (OSError, TypeError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise SimulatorError(
            f"no CARLA server at {address(connection)} ({cause.lower()}). "
            "Start one with launch/carla.sh, or name yours with --host and --port"
        ) from None
