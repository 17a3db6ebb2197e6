"""The remote calls. Each `call_<name>` method answers the call of that name."""

import hashlib
import math
import os
from collections import Counter
from pathlib import Path

from tests.carla_server.catalogue import definitions
from tests.carla_server.episode import WORLD_STREAM, Episode, RefusedError
from tests.carla_server.knobs import Knobs
from tests.carla_server.scenery import environment_objects, parked_boxes

FREE_RUNNING_STEP = 0.02
SYNCHRONOUS_FROM = 100.0
"""An empty world's clock jumps there, so that no rounding depends on how long it has run freely, s."""
LANE = '<lane id="{}" type="driving"><width sOffset="0" a="3.5" b="0" c="0" d="0"/></lane>'
HIGHWAY = f"""<OpenDRIVE><header revMajor="1" revMinor="4"><geoReference>+lat_0=0 +lon_0=0</geoReference>
</header><road id="1" length="3000" junction="-1">
<planView><geometry s="0" x="0" y="0" hdg="0" length="3000"><line/></geometry></planView>
<lanes><laneSection s="0"><left>{LANE.format(2)}{LANE.format(1)}</left>
<center><lane id="0" type="none"/></center><right>{LANE.format(-1)}{LANE.format(-2)}</right>
</laneSection></lanes></road></OpenDRIVE>"""
"""The first map, `Highway`: 3 km along +x with two lanes each way."""


class Calls:
    """The server's state; `publish(stream, message)` reaches the subscribers."""

    def __init__(self, stream_port, publish):
        self.stream_port, self.publish, self.frame = stream_port, publish, 0
        self.call_test_reset({})

    def answer(self, name, no_wait, arguments):
        """The wrapped result of a call; `KeyError` for a call that this server does not have."""
        if name in self.knobs.unknown_calls or not hasattr(self, f"call_{name}"):
            raise KeyError(name)
        self.counts[name] += 1
        if no_wait and self.settings[0] and name != "destroy_traffic_manager":
            # On a real server a tick can overtake a call that does not wait; here it always does.
            self.late.append((name, arguments))
            return None
        try:
            value = getattr(self, f"call_{name}")(*arguments)
        except RefusedError as error:
            return [[0, [str(error)]]]
        return value if name == "apply_batch" else [[False]] if value is None else [[1, value]]

    def tick(self):
        self.frame += 1
        step = self.settings[2][1] if self.settings[2][0] else FREE_RUNNING_STEP
        self.episode.advance(step, self.substeps(step))
        for stream, message in self.episode.messages(self.frame, step):
            self.publish(stream, message)
        late, self.late = self.late, []
        for name, arguments in late:
            self.answer(name, False, arguments)

    def substeps(self, step):
        if self.knobs.substep:
            return math.ceil(step / self.knobs.substep - 1e-6)
        substepping, longest, most = self.settings[3:6]
        return min(math.ceil(step / longest - 1e-6), most) if substepping else 1

    def default_settings(self):
        return [False, False, [False], True, 0.01, 10, 0.0, True, 3000.0, 2000.0, True]

    def maps(self):
        towns = {Path(file).stem: Path(file) for file in self.knobs.towns}
        return {"Highway": HIGHWAY, **towns} | (
            {"Town04": Path(self.knobs.town04)} if self.knobs.town04 else {}
        )

    def call_test_reset(self, knobs):
        self.knobs, self.counts, self.late, self.bad_controls = Knobs(**knobs), Counter(), [], []
        self.uploaded = self.mesh = None
        self.controls = hashlib.sha256()
        self.managers, self.clients, self.drawn = {}, 0, []
        self.call_load_new_episode("Highway", True)
        self.episode.is_news = False

    def call_test_report(self):
        return {
            "actors": [actor.kind for actor in self.episode.actors.values() if actor.kind != "spectator"],
            "settings": self.settings,
            "counts": self.counts,
            "bad_controls": self.bad_controls,
            "controls_digest": self.controls.hexdigest(),
            "mesh": self.mesh,
            "drawn": self.drawn,
            "managers": list(self.managers),
            "clients": self.clients,
            "shifts": [actor.car.shifts for actor in self.episode.cars],
            "friction": [actor.car.friction for actor in self.episode.cars],
        }

    def call_version(self):
        return self.knobs.version or self.knobs.release

    def call_get_episode_info(self):
        return [self.episode.id, [self.episode.token(WORLD_STREAM)]]

    def call_get_sensor_token(self, stream):
        return [self.episode.token(stream)]

    def call_get_episode_settings(self):
        return self.settings

    def call_set_episode_settings(self, settings):
        if settings[0] and not self.settings[0] and not self.episode.cars:
            self.episode.elapsed = max(self.episode.elapsed, SYNCHRONOUS_FROM)
        self.settings = settings
        return self.frame

    def call_query_lights_state(self, _):
        return []

    def call_get_required_files(self, folder):
        return [name for name in self.knobs.required_files if not folder or f"/{folder}/" in name]

    def call_request_file(self, name):
        return f"the content of {name}".encode()

    def call_is_traffic_manager_running(self, port):
        return port in self.managers

    def call_get_traffic_manager_running(self, port):
        return [self.managers.get(port, ""), port]

    def call_add_traffic_manager_running(self, address):
        host, port = address
        self.managers[port] = host
        return True

    def call_destroy_traffic_manager(self, port):
        return self.managers.pop(port, None) is not None

    def call_set_actor_simulate_physics(self, _actor_id, enabled):
        if not enabled:
            raise RefusedError("every car of this server has physics")

    def call_reset_all_traffic_lights(self):
        pass

    def call_get_vehicle_light_states(self):
        return []

    def call_get_weather_parameters(self):
        return [0.0] * 14

    def call_set_weather_parameters(self, _weather):
        pass

    def call_set_vehicle_light_state(self, _actor_id, _state):
        pass

    def call_draw_debug_shape(self, shape):
        self.drawn.append(shape)

    def call_get_available_maps(self):
        return [f"/Game/Carla/Maps/{name}" for name in self.maps()]

    def call_copy_opendrive_to_file(self, text, mesh):
        self.uploaded, self.mesh = text, mesh

    def call_load_new_episode(self, name, reset_settings, _layers=0):
        source = self.uploaded if name == "OpenDriveMap" else self.maps().get(name.rpartition("/")[2])
        if source is None:
            raise RefusedError(f"Map '{name}' not found")
        text = source.read_text() if isinstance(source, Path) else source
        self.episode = Episode(name.rpartition("/")[2], text, self.knobs, self.stream_port)
        if reset_settings:
            self.settings = self.default_settings()

    def call_get_map_info(self):
        return [f"Carla/Maps/{self.episode.name}", []]

    def call_get_map_data(self):
        return self.episode.opendrive

    def call_get_actor_definitions(self):
        return definitions(self.knobs)

    def call_spawn_actor(self, description, transform):
        return self.episode.encode(self.episode.spawn(description, transform))

    def call_spawn_actor_with_parent(self, description, transform, parent, *_):
        if description[1] == "sensor.camera.rgb" and not self.knobs.renders:
            os._exit(139)  # as a real server without a renderer does
        return self.episode.encode(self.episode.spawn(description, transform, self.episode.find(parent).id))

    def call_get_actors_by_id(self, ids):
        return [self.episode.encode(self.episode.actors[id_]) for id_ in ids if id_ in self.episode.actors]

    def call_get_environment_objects(self, label):
        return environment_objects(self.knobs.parked, label, self.knobs.tile)

    def call_enable_environment_objects(self, ids, enable):
        """They stay among the environment's objects."""
        self.episode.hidden = self.episode.hidden - set(ids) if enable else self.episode.hidden | set(ids)

    def call_get_all_level_BBs(self, label):
        """Unlike the environment's objects, these include the cars that are actors."""
        places = [(*actor.car.transform[0][:2], actor.car.transform[1][1]) for actor in self.episode.cars]
        shown = [place for id_, place in enumerate(self.knobs.parked) if id_ not in self.episode.hidden]
        return parked_boxes([*shown, *places], label)

    def call_get_spectator(self):
        return self.episode.encode(self.episode.spectator)

    def call_get_actor_bounding_box(self, actor_id):
        return self.episode.find(actor_id).box

    def call_get_physics_control(self, actor_id):
        return self.episode.find(actor_id).car.physics()

    def call_apply_physics_control(self, actor_id, physics):
        """Takes only the tyres' friction. The physics state is rebuilt, so speed and gear are lost."""
        car = self.episode.find(actor_id).car
        car.friction, car.gear, car.velocity = car.friction_in(physics), 0, [0, 0, 0]

    def call_get_wheel_steer_angle(self, actor_id, wheel):
        return math.degrees(self.episode.find(actor_id).car.wheel_angles()[wheel])

    def call_destroy_actor(self, actor_id):
        del self.episode.actors[self.episode.find(actor_id).id]
        return True

    def call_tick_cue(self):
        self.episode.ticks += 1
        if self.episode.ticks == self.knobs.exit_at_frame:
            os._exit(137)
        self.tick()
        return self.frame

    def call_apply_control_to_vehicle(self, actor_id, control):
        throttle, steer, brake, *_ = control
        self.controls.update(repr([float(part) for part in control]).encode())
        if not (0 <= throttle <= 1 and -1 <= steer <= 1 and 0 <= brake <= 1 and throttle * brake == 0):
            self.bad_controls.append(control)
        self.episode.find(actor_id).car.control = control

    def call_set_actor_transform(self, actor_id, transform):
        actor = self.episode.find(actor_id)
        actor.transform = transform
        if actor.car:
            actor.car.place(transform)

    def call_set_actor_target_velocity(self, actor_id, velocity):
        self.episode.find(actor_id).car.velocity = velocity

    def call_apply_batch(self, commands, tick):
        handlers = {
            1: self.call_destroy_actor,
            2: self.call_apply_control_to_vehicle,
            5: self.call_apply_physics_control,
            6: self.call_set_actor_transform,
            8: self.call_set_actor_target_velocity,
        }
        results = []
        for ((index, fields),) in commands:
            try:
                if index == 0:
                    results.append([[1, self.episode.spawn(*fields[:2]).id]])
                else:
                    handlers[index](*fields)
                    results.append([[1, fields[0]]])
            except RefusedError as error:
                results.append([[0, [str(error)]]])
        if tick:
            self.tick()
        return results
