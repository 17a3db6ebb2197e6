"""`carla-agent doctor`."""

import typer

from carla_agent.cli import options
from carla_agent.cli.terminal import say
from carla_agent.simulators.interface import Connection


def doctor(
    host: options.Host = Connection.host,
    port: options.Port = Connection.port,
    timeout: options.Timeout = Connection.timeout,
) -> None:
    """Check that a CARLA server can be driven, and say what to do if not."""
    from carla_agent.carla.doctor import examine

    findings = []
    for finding in examine(options.connection_to(host, port, timeout)):
        say(f"{finding.verdict:<8}{finding.subject}: {finding.text}")
        findings.append(finding.verdict)
    if "failed" in findings:
        raise typer.Exit(3)
