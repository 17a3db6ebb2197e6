"""`carla-agent doctor`."""

import contextlib
import json
import platform
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from carla_agent import __version__
from carla_agent.carla.car.vehicles import DEFAULT_BLUEPRINT
from carla_agent.carla.doctor import Finding, examine
from carla_agent.cli import options
from carla_agent.cli.new_file import free_path
from carla_agent.cli.terminal import say
from carla_agent.errors import InputError
from carla_agent.evaluation.signals import catching_signals
from carla_agent.files.atomic import write_atomically
from carla_agent.simulators.interface import Connection


def doctor(
    host: options.Host = Connection.host,
    port: options.Port = Connection.port,
    tm_port: options.TmPort = Connection.tm_port,
    timeout: options.Timeout = Connection.timeout,
    drive: Annotated[
        bool,
        typer.Option(
            "--drive", help="Also test what the agent assumes of CARLA. The server's map is replaced."
        ),
    ] = False,
    vehicle: Annotated[
        str, typer.Option(metavar="NAME_OR_FILE", help="The car for --drive.")
    ] = DEFAULT_BLUEPRINT,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="For a bug report. [default with --drive: a new file here]"),
    ] = None,
) -> None:
    """Check that a CARLA server can be driven, and say what to do if not.

    The exit status is 0 if it can, 1 if --drive finds an assumption wrong, and 3 if it cannot be used.
    """
    from carla_agent.carla.doctor.drive import Drive

    connection = options.connection_to(host, port, timeout, tm_port=tm_port)
    path = free_path(out, "carla-doctor", ".json") if drive or out else None
    test_drive = Drive(connection, vehicle) if drive else None
    findings: list[Finding] = []
    try:
        with catching_signals():
            _tell(examine(connection), findings)
            if test_drive and findings[-1].verdict != "failed":
                say("Driving; this takes about two minutes.")
                with contextlib.closing(test_drive.findings()) as driven:
                    _tell(driven, findings)
    finally:
        if path:
            _write_report(path, findings, test_drive.evidence if test_drive else {})
    verdicts = {finding.verdict for finding in findings}
    raise typer.Exit(3 if "failed" in verdicts else 1 if "differs" in verdicts else 0)


def _tell(new: Iterable[Finding], findings: list[Finding]) -> None:
    for finding in new:
        say(f"{finding.verdict:<8}{finding.subject}: {finding.text}")
        findings.append(finding)


def _write_report(path: Path, findings: list[Finding], evidence: dict[str, Any]) -> None:
    report = {
        "carla_agent": __version__,
        "python": platform.python_version(),
        "system": platform.platform(),
        "findings": [finding._asdict() for finding in findings],
    }
    # The findings are for reading; the measurements take a line each.
    lines = [f" {json.dumps(key)}: {json.dumps(value, indent=2)}" for key, value in report.items()]
    lines += [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in evidence.items()]
    try:
        write_atomically(path, ("{\n" + ",\n".join(lines) + "\n}\n").encode())
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from None
    say(f"Wrote {path}; attach it to a bug report.")
