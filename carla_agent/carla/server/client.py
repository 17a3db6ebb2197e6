"""Reaching a CARLA server, with a remedy for each way in which that fails."""

import atexit
import contextlib
import importlib
import math
import os
import platform
import re
import socket
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from carla_agent.carla.car.vehicles import CHAOS_BLUEPRINT, DEFAULT_BLUEPRINT
from carla_agent.carla.front.reader import is_timeout, optional, short_name
from carla_agent.errors import InputError, SimulatorError
from carla_agent.simulators.interface import Connection

VERSION = "0.9.16"
OLDER_VERSION = "0.9.15"
VERSION_OVERRIDE = "CARLA_AGENT_SERVER_VERSION"
"""The environment variable that states the release of a server which reports only a commit."""
_PROMPT_ANSWER = 1.0
"""A server that is up tells its version within this time, s."""

_kept: dict[str, tuple[Any, int]] = {}
"""By address: the client, and the id of the world that it last worked in."""
atexit.register(_kept.clear)


def wheel() -> Any:
    """The `carla` module, which exists on some platforms only."""
    try:
        return importlib.import_module("carla")
    except ImportError as error:
        raise SimulatorError(
            f"the carla package cannot be imported ({error}). Run `pip install carla=={VERSION}`, which "
            f"needs x86-64 Linux or Windows and Python 3.10 to 3.12 (this is {platform.machine()} "
            f"{platform.system()}, Python {platform.python_version()}), or use launch/carla.sh"
        ) from None


def address(connection: Connection) -> str:
    """`host:port`, for messages."""
    return f"{connection.host}:{connection.port}"


def connect(connection: Connection) -> Any:
    """A new `carla.Client` whose server has answered, with the right version."""
    carla = wheel()
    host = _resolved_host(connection)
    client = carla.Client(host, connection.port)
    version = _version_within(client, min(connection.timeout, _PROMPT_ANSWER))
    if version is None:
        _require_open_port(host, connection)
        version = _version_within(client, connection.timeout)
    if version is None:
        raise SimulatorError(
            f"{address(connection)} is open but did not answer as CARLA within {connection.timeout:g} s. "
            "If the server is still starting, wait or raise --timeout; else check --port"
        )
    check_versions(version, client.get_client_version(), address(connection))
    client.set_timeout(connection.timeout)
    _choose_download_folder(client)
    return client


def kept_client(connection: Connection) -> Any:
    """As `connect`, but the same client for as long as its server answers and nobody else loads a map.

    CARLA closes a socket twice when a client leaves, and can die of it after a few hundred clients.
    """
    client, world_id = _kept.pop(address(connection), (None, 0))
    if client is None or not _is_current(client, world_id, connection):
        return connect(connection)
    note_world(connection, client, world_id)
    return client


def note_world(connection: Connection, client: Any, world_id: int) -> None:
    """Keep the client, which is in this world."""
    _kept[address(connection)] = client, world_id


def drop_client(connection: Connection) -> None:
    """Forget the kept client. That of a lost server would go on knocking at its stream port."""
    _kept.pop(address(connection), None)


def check_versions(server: str, client: str, where: str) -> None:
    """Refuse a mismatch, of which the wheel only warns before it crashes on the first state of the world."""
    release, own = _release(server), _release(client)
    stated = os.environ.get(VERSION_OVERRIDE, "").strip()
    is_unreal_5 = release is not None and not release.startswith(("0.8.", "0.9."))
    if server == client or (release if is_unreal_5 else _release(stated) or stated or release) == (
        own or VERSION
    ):
        return
    ours = f"carlasim/carla:{'1.0' if own == '1.0.0' else own or VERSION}"
    if is_unreal_5:
        remedy = (
            "It is built on Unreal Engine 5: install the wheel in its folder PythonAPI/carla/dist, "
            "and then run `carla-agent calibrate`"
        )
    elif stated:
        remedy = f"{VERSION_OVERRIDE} says {stated[:40]!r}; install that wheel, or correct the variable"
    elif release in (VERSION, OLDER_VERSION):
        python = " under Python 3.10" if release == OLDER_VERSION else ""
        remedy = f"Run `pip install carla=={release}`{python}, or start {ours}"
    elif release:
        remedy = f"Start {ours}"
    else:
        remedy = f"If it was built from the source of that release, set {VERSION_OVERRIDE}={own or VERSION}"
    raise SimulatorError(
        f"the CARLA server at {where} is version {server[:40]!r} and the client {client}; "
        f"they must match. {remedy}"
    )


def has_chaos_cars() -> bool:
    """Whether the wheel, and so its server, is of CARLA 0.10 or 1.0."""
    return not hasattr(wheel().VehiclePhysicsControl, "forward_gears")


def knows_left_hand_traffic() -> bool:
    """The wheels of 0.9.15 and 0.10 read every road as one that keeps right."""
    return hasattr(wheel().Waypoint, "is_rht")


def usual_blueprint() -> str:
    """The car to take where the user names none."""
    return CHAOS_BLUEPRINT if has_chaos_cars() else DEFAULT_BLUEPRINT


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


def map_names(client: Any) -> list[str]:
    """The server's maps without their folders; empty if it will not say."""
    with optional():
        return sorted(short_name(path) for path in client.get_available_maps())
    return []


def _release(version: str) -> str | None:
    """The three numbers of a version text. A source build appends its commit, and 1.0 has only two."""
    match = re.match(r"(\d+\.\d+)(\.\d+)?", version)
    return match and match[1] + (match[2] or ".0")


def _is_current(client: Any, world_id: int, connection: Connection) -> bool:
    """A client holds on to its copy of the map, and can miss that another client has loaded a new one."""
    if _version_within(client, min(connection.timeout, _PROMPT_ANSWER)) is None:
        return False
    client.set_timeout(connection.timeout)
    try:
        world = client.get_world()
        if not world.get_settings().synchronous_mode:
            world.wait_for_tick(connection.timeout)  # the news of another map comes with the next state
        return bool(client.get_world().id == world_id)
    except RuntimeError:
        return False


def _version_within(client: Any, timeout: float) -> str | None:
    client.set_timeout(timeout)
    try:
        return str(client.get_server_version())
    except (RuntimeError, UnicodeError):
        return None


def _resolved_host(connection: Connection) -> str:
    if not 0 < connection.port < 2**16:
        raise InputError(f"--port: must be from 1 to 65535, not {connection.port}")
    if not 0 < connection.timeout < math.inf:
        raise InputError(f"--timeout: must be a positive number of seconds, not {connection.timeout:g}")
    with _no_server(connection):
        return socket.gethostbyname(connection.host)


def _require_open_port(host: str, connection: Connection) -> None:
    """Only for a server that is silent: the wheel cannot tell that from a port at which nothing listens."""
    with _no_server(connection):
        socket.create_connection((host, connection.port), connection.timeout).close()


@contextlib.contextmanager
def _no_server(connection: Connection) -> Iterator[None]:
    try:
        yield
    except (OSError, TypeError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise SimulatorError(
            f"no CARLA server at {address(connection)} ({cause.lower()}). "
            "Start one with launch/carla.sh, or name yours with --host and --port"
        ) from None


def _choose_download_folder(client: Any) -> None:
    """The wheel stores a map's files in ~/carlaCache, and fails where it may not write, as in a container."""
    try:
        folder = Path.home() / "carlaCache"
        folder.mkdir(exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        scratch = tempfile.TemporaryDirectory(prefix="carlaCache-", ignore_cleanup_errors=True)
        atexit.register(scratch.cleanup)
        client.set_files_base_folder(scratch.name)
