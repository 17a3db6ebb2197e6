"""A borrowed server: its world runs in step with us, and is given back without our actors."""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from carla_agent.carla.front.reader import short_name
from carla_agent.carla.server.client import (
    address,
    drop_client,
    explained,
    kept_client,
    map_names,
    note_world,
    wheel,
)
from carla_agent.carla.server.traffic_manager import TrafficManager
from carla_agent.carla.world.timing import SUBSTEPS, TICK
from carla_agent.errors import InputError, SimulatorError
from carla_agent.files.keys import suggestion
from carla_agent.simulators.interface import Connection

_LOADING_PATIENCE = 6
"""Loading a map may take this many timeouts."""
_POLLING = 0.0005
_FAREWELL_TIMEOUT = 0.5
"""How long a server that has stopped answering gets to show that it is back, s."""


class Session:
    """Connect, choose a world, spawn and tick, and `close` whatever happens."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.client = kept_client(connection)
        self.world: Any = None
        self.map: Any = None
        """Kept, since `get_map` may download it again."""
        self.blueprints: dict[str, Any] = {}
        self.renders = False
        self.road_was_late = False
        """Whether a car has fallen through a road that was still being built."""
        self._settings_found: Any = None
        self._actor_ids: list[int] = []
        self._sensors: list[Any] = []
        self._traffic_manager: TrafficManager | None = None

    def enter_town(self, town: str) -> None:
        """Use one of the server's maps; the one that is loaded already keeps its actors."""
        self._remember_settings()
        loaded = self.world.get_map()
        if short_name(loaded.name) != short_name(town):
            known = map_names(self.client)
            if known and short_name(town) not in known:
                raise InputError(f"carla.town: the server has no map {town!r}; {suggestion(town, known)}")
            with self._loading():
                self.world = self.client.load_world(town)
            loaded = self.world.get_map()
        self._synchronise(loaded)

    def enter_opendrive(self, text: str) -> None:
        """Have the server build a world from OpenDRIVE text."""
        self._remember_settings()
        # The pedestrians' mesh of a long road can take minutes, during which cars fall through it.
        mesh = wheel().OpendriveGenerationParameters(2.0, 500.0, 1.0, 0.6, True, True, False)
        with self._loading():
            self.world = self.client.generate_opendrive_world(text, mesh)
        # Not `get_map`, which keeps the map that it has if the new text is just as long.
        self._synchronise(wheel().Map("OpenDriveMap", text))

    def spawn(self, blueprint: Any, transform: Any, parent: Any = None) -> Any:
        """A new actor, which `close` will destroy."""
        with _uninterrupted():
            actor = self.world.spawn_actor(blueprint, transform, *([] if parent is None else [parent]))
            self._actor_ids.append(actor.id)
        return actor

    def listen(self, blueprint: Any, transform: Any, parent: Any, receive: Callable[[Any], None]) -> None:
        """Attach a sensor. `receive` is called in another thread."""
        sensor = self.spawn(blueprint, transform, parent)
        self._sensors.append(sensor)
        sensor.listen(receive)

    def apply(self, commands: list[Any]) -> None:
        """Waits for the server, since a tick can overtake a command that does not."""
        for response in self.client.apply_batch_sync(commands, False) if commands else ():
            if response.error:
                where = address(self.connection)
                raise SimulatorError(f"the CARLA server at {where} refused a command: {response.error}")

    def hand_to_autopilot(self, speeds: dict[int, float], seed: int) -> TrafficManager:
        """Let the Traffic Manager drive these actors from now on, each at its speed in m/s."""
        self._traffic_manager = TrafficManager.of(self.connection)
        self._traffic_manager.start(self.world.id, self.map.to_opendrive(), seed, speeds)
        return self._traffic_manager

    def tick(self, commands: list[Any]) -> Any:
        """Apply the commands, advance by `TICK` and return the snapshot."""
        self.apply(commands)
        if self._traffic_manager is None:
            self.world.tick(self.connection.timeout)
            return self.world.get_snapshot()
        frame, deadline = self._traffic_manager.tick(), time.monotonic() + self.connection.timeout
        while (snapshot := self.world.get_snapshot()).frame < frame:
            if time.monotonic() > deadline:
                raise SimulatorError(f"lost the CARLA server at {address(self.connection)}: no state arrives")
            time.sleep(_POLLING)
        return snapshot

    def close(self, lost: bool = False) -> None:
        """Stop autopilot and sensors, destroy the actors, restore the settings; none depends on another."""
        with _uninterrupted():
            sensors, self._sensors = self._sensors, []
            settings, self._settings_found = self._settings_found, None
            farewell = [wheel().command.DestroyActor(actor_id) for actor_id in reversed(self._actor_ids)]
            self._actor_ids = []
            if settings is None:
                return
            # With the server gone each waiting call would cost a whole timeout.
            self.client.set_timeout(
                min(self.connection.timeout, _FAREWELL_TIMEOUT) if lost else self.connection.timeout
            )
            alive = _succeeds(self.client.get_server_version)
            self.client.set_timeout(self.connection.timeout if alive else 0.05)
            manager, self._traffic_manager = self._traffic_manager, None
            if manager:
                manager.stop(alive)
            for sensor in sensors:
                _succeeds(sensor.stop)
            # A server that merely hangs will still read these when it wakes.
            _succeeds(lambda: self.client.apply_batch_sync(farewell, False))
            _succeeds(lambda: self.world.apply_settings(settings))
            if not alive:
                drop_client(self.connection)

    def _remember_settings(self) -> None:
        self.world = self.client.get_world()
        note_world(self.connection, self.client, self.world.id)
        self._settings_found = self.world.get_settings()
        self.renders = not self._settings_found.no_rendering_mode

    def _synchronise(self, carla_map: Any) -> None:
        self.map = carla_map
        note_world(self.connection, self.client, self.world.id)
        settings = self.world.get_settings()
        settings.synchronous_mode, settings.fixed_delta_seconds = True, TICK
        settings.substepping, settings.max_substeps = True, SUBSTEPS
        settings.max_substep_delta_time = TICK / SUBSTEPS
        settings.no_rendering_mode = not self.renders
        self.world.apply_settings(settings, self.connection.timeout)
        self.blueprints = {blueprint.id: blueprint for blueprint in self.world.get_blueprint_library()}

    @contextlib.contextmanager
    def _loading(self) -> Iterator[None]:
        self.client.set_timeout(_LOADING_PATIENCE * self.connection.timeout)
        try:
            yield
        finally:
            self.client.set_timeout(self.connection.timeout)


@contextlib.contextmanager
def borrowed(connection: Connection) -> Iterator[Session]:
    """A session that is closed on every way out, with the wheel's errors explained."""
    session, lost = Session(connection), True
    try:
        with explained(connection):
            yield session
        lost = False
    finally:
        session.close(lost)


def _succeeds(call: Callable[[], object]) -> bool:
    with contextlib.suppress(RuntimeError):
        call()
        return True
    return False


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and SIGTERM, which would otherwise orphan an actor whose id is on its way to us."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    numbers = [number for number in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(number) is not None]
    handlers = {number: signal.signal(number, lambda got, _: received.append(got)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])
