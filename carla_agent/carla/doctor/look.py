"""Whether a server can be driven, looking without changing anything on it."""

import contextlib
from collections.abc import Iterator

from carla_agent.carla.car.vehicles import CHAOS_BLUEPRINT, DEFAULT_BLUEPRINT, not_measured
from carla_agent.carla.doctor.finding import Finding
from carla_agent.carla.front.reader import is_timeout, short_name
from carla_agent.carla.server.client import (
    address,
    explained,
    has_chaos_cars,
    kept_client,
    map_names,
    note_world,
    wheel,
)
from carla_agent.errors import SimulatorError
from carla_agent.simulators.interface import Connection


def examine(connection: Connection) -> Iterator[Finding]:
    """The findings in order, as far as the first that leaves nothing to look at."""
    subject = "Client"
    try:
        wheel()
        yield Finding(subject, "ok", "the carla package is installed")
        subject = "Server"
        client = kept_client(connection)
        with explained(connection):
            versions = f"server {client.get_server_version()}, client {client.get_client_version()}"
            yield Finding(subject, "ok", f"{address(connection)} answers; {versions}")
            subject = "World"
            with _needing_the_stream(connection):
                world = client.get_world()
            note_world(connection, client, world.id)
            settings = world.get_settings()
            yield Finding(subject, "ok", f"{short_name(world.get_map().name)} is loaded")
            if settings.synchronous_mode:
                text = (
                    "synchronous: a client is driving it, or one died and left it so; then restart the server"
                )
                yield Finding("Mode", "warning", text)
            if settings.no_rendering_mode:
                yield Finding("Rendering", "ok", "off, so --view has no chase camera")
            subject = "Maps"
            yield _maps(map_names(client))
            subject = "Vehicle"
            yield _vehicle([blueprint.id for blueprint in world.get_blueprint_library()])
    except SimulatorError as error:
        yield Finding(subject, "failed", str(error))


@contextlib.contextmanager
def _needing_the_stream(connection: Connection) -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        if not is_timeout(error):
            raise
        raise SimulatorError(
            f"no state of the world arrives. It comes on a second port, usually {connection.port + 1}: "
            "open or publish that one under its own number"
        ) from None


def _maps(names: list[str]) -> Finding:
    if "Town04" in names:
        return Finding("Maps", "ok", ", ".join(names))
    listed = ", ".join(names) or "none listed"
    return Finding(
        "Maps", "warning", f"{listed}. The town04 scenario needs Town04, which the official image has"
    )


def _vehicle(blueprints: list[str]) -> Finding:
    if has_chaos_cars():
        return Finding("Vehicle", "warning", str(not_measured(CHAOS_BLUEPRINT)))
    if DEFAULT_BLUEPRINT in blueprints:
        return Finding("Vehicle", "ok", DEFAULT_BLUEPRINT)
    text = f"there is no {DEFAULT_BLUEPRINT}; measure another car with `carla-agent calibrate --blueprint`"
    return Finding("Vehicle", "warning", text)
