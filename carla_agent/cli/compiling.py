"""`carla-agent compile`."""

import importlib.util
import tempfile
import time

from carla_agent.cli.terminal import say


def compile_all() -> None:
    """Compile everything now, so that no later run waits.

    Otherwise each part is compiled when it is first used. The machine code is kept on disk.
    """
    from carla_agent import Mission, Road, Shield, load_scenario, load_vehicle, run
    from carla_agent.evaluation.driver_choice import DriverChoice
    from carla_agent.files.locations import bundled_folder
    from carla_agent.world.generators import GENERATORS
    from carla_agent.world.loading import with_overrides

    start = time.monotonic()
    for scenario, change, driver in (
        ("dense", "agent.planner=trajectory", DriverChoice()),
        ("dense", "agent.controller=idm", DriverChoice(shield=True)),
        ("lane-drop", "agent.planner=waypoints", DriverChoice()),
        ("noisy", "agent.controller=lqr", DriverChoice()),
        ("cut-in", "agent.controller=careful-human", DriverChoice()),
        ("overtake", "agent.planner=joint", DriverChoice()),
        ("overtake", "sensor.occlusion=true", DriverChoice("carla_agent.baselines.ungated:Ungated")),
        (str(bundled_folder("openscenario") / "cut-in.xosc"), "agent.controller=stfe", DriverChoice()),
    ):
        with tempfile.TemporaryDirectory() as folder:
            run(load_scenario(scenario, ["duration=0.3", change]), folder, driver=driver)
    for generator in GENERATORS.values():
        run(with_overrides(generator.make(0).scenario, ["duration=0.3"]))
    Shield(Mission(load_vehicle("sedan"), Road(2, 4.0), 30.0)).amend(None, 1.0)
    if importlib.util.find_spec("gymnasium"):
        from carla_agent.gym import HighwayEnv, HighwayVectorEnv

        for env in (HighwayEnv(), HighwayEnv(actions="discrete"), HighwayVectorEnv(shield=True)):
            env.reset(seed=0)
            env.step(env.action_space.sample())
    say(f"Everything is compiled. That took {time.monotonic() - start:.0f} s.")
