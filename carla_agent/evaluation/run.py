"""One run from its scenario to its record, however it ends."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from carla_agent.drivers import make_driver, mission_of
from carla_agent.errors import InputError, SimulatorError
from carla_agent.evaluation.backends import open_simulator
from carla_agent.evaluation.driver_choice import DriverChoice, commanded
from carla_agent.evaluation.judging.metrics import Ending
from carla_agent.evaluation.loop import Loop, Observer
from carla_agent.evaluation.records.record import Record, finish_record, judged
from carla_agent.evaluation.records.recorder import Recorder, storing_in
from carla_agent.evaluation.records.run_folder import RunFolder
from carla_agent.evaluation.records.summary import Labels
from carla_agent.evaluation.signals import catching_signals
from carla_agent.files.keys import BadValueError
from carla_agent.simulators.interface import Connection, Simulator
from carla_agent.world.decision import Driver
from carla_agent.world.loading import check_before_start
from carla_agent.world.scenario import Scenario
from carla_agent.world.settings import Mission


def run(
    scenario: Scenario,
    out: str | Path | None = None,
    *,
    name: str = "scenario",
    connection: Connection | None = None,
    observer: Observer | None = None,
    driver: Callable[[Mission], Driver] = make_driver,
    report: bool = True,
) -> Record:
    """Drive a scenario, and write its files into `out` if that is given.

    `name` labels the results, `connection` reaches a CARLA server, `observer` sees every step, and `driver`
    makes what drives the ego. After Ctrl-C, SIGTERM or an error the simulator is closed, the steps so far are
    written, and the exception goes on: `KeyboardInterrupt`, `InputError` or `SimulatorError`.
    """
    if isinstance(driver, DriverChoice) and not driver.options:
        driver = make_driver
    _check(scenario, name, driver)
    folder = None if out is None else RunFolder(Path(out), scenario)
    labels = _labels(name, driver)
    simulator = recorder = driving = record = failure = None
    with catching_signals() as signals:
        try:
            simulator = open_simulator(scenario if driver is make_driver else commanded(scenario), connection)
            truth = simulator.start()
            mission = mission_of(scenario, simulator.road, simulator.vehicle)
            recorder = Recorder(mission, labels, folder.path if folder else None)
            loop = Loop(scenario, recorder, folder is not None or observer is not None, observer)
            # A simulator may bring a baseline of its own, as highway-env does for `idm`.
            own = getattr(simulator, "driver", None) if driver is make_driver else None
            driving = own or driver(mission)
            ending = loop.drive(simulator, truth, own or _handed_over(driving, simulator, mission), signals)
            signals.held = True
        except BaseException as error:
            signals.held = True
            # Compiled libraries pass a signal's exception on as one of their own.
            failure = signals.received or error
            ending = _ending_of(failure)
        ending = replace(ending, driver_error=getattr(driving, "first_error", ""))  # of a `ShieldedDriver`
        if player := getattr(simulator, "player", None):
            ending = replace(ending, unplayed_events=", ".join(player.unplayed_events))
        try:
            if simulator is not None:
                simulator.close()
        finally:
            if recorder is not None and (history := recorder.finish()) is not None:
                record = judged(labels, scenario, mission.road, mission.vehicle, history, ending)
            if folder is not None:
                _save(record, folder, report)
        if failure is not None:
            raise failure
        signals.check()
    assert record is not None
    return record


def _handed_over(driver: Driver, simulator: Simulator, mission: Mission) -> Driver:
    """An OpenSCENARIO file may let the driver take over only after a while."""
    player = getattr(simulator, "player", None)
    if not (player and player.has_hand_over):
        return driver
    from carla_agent.openscenario.hand_over import HandOver

    return HandOver(driver, player, mission)


def _labels(name: str, driver: Callable[[Mission], Driver]) -> Labels:
    if isinstance(driver, DriverChoice):
        return Labels(scenario=name, driver=driver.name, shield=driver.shield)
    own = isinstance(driver, type)
    return Labels(scenario=name, driver=f"{driver.__module__}:{driver.__qualname__}" if own else "")


def _check(scenario: Scenario, name: str, driver: Callable[[Mission], Driver]) -> None:
    try:
        check_before_start(scenario)
    except BadValueError as error:
        raise InputError(f"{name}: {error}") from None
    choice = DriverChoice() if driver is make_driver else driver
    if scenario.backend == "carla" and isinstance(choice, DriverChoice):
        # Sets can take minutes to build or turn out not to exist; no server should be held meanwhile.
        choice.prepare(scenario)


def _ending_of(failure: BaseException) -> Ending:
    if isinstance(failure, KeyboardInterrupt):
        return Ending("interrupted")
    return Ending("simulator-lost" if isinstance(failure, SimulatorError) else "error")


def _save(record: Record | None, folder: RunFolder, report: bool) -> None:
    if record is None:
        folder.release()
        return
    with storing_in(folder.path):
        finish_record(record, folder.path)
        if report:
            from carla_agent.evaluation.report.run_page import write_report

            write_report(folder.path, record)
