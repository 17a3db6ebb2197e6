"""The `carla-agent` command, and the one place where failures become exit statuses."""

import functools
import io
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from carla_agent import __version__
from carla_agent.cli.bench import bench
from carla_agent.cli.calibrate import calibrate
from carla_agent.cli.doctor import doctor
from carla_agent.cli.listing import list_bundled
from carla_agent.cli.replay import replay
from carla_agent.cli.run import run
from carla_agent.cli.schema import schema
from carla_agent.cli.sets import joint_bounds, synthesize, verify
from carla_agent.cli.terminal import say
from carla_agent.errors import InputError, SimulatorError
from carla_agent.evaluation.signals import catching_signals
from carla_agent.files.locations import with_home

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _show_version(asked: bool) -> None:
    if asked:
        say(f"carla-agent {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Overtake on a highway with set-theoretic fast ellipsoidal MPC."""


def _register(name: str, command: Callable[..., None]) -> None:
    @functools.wraps(command)
    def guarded(*arguments: Any, **options: Any) -> None:
        # A shell leaves the `~` of `--out=~/results` as it is.
        options |= {key: with_home(value) for key, value in options.items() if isinstance(value, Path)}
        with catching_signals() as signals:
            try:
                command(*arguments, **options)
            except BaseException as error:
                signals.held = True
                failure = signals.received or error
                if isinstance(failure, KeyboardInterrupt):
                    say("Interrupted.", error=True)
                    raise typer.Exit(128 + getattr(failure, "number", signal.SIGINT)) from None
                if isinstance(failure, InputError | SimulatorError):
                    say(f"Error: {failure}", error=True)
                    raise typer.Exit(2 if isinstance(failure, InputError) else 3) from None
                raise

    app.command(name)(guarded)


_register("run", run)
_register("replay", replay)
_register("bench", bench)
_register("synthesize", synthesize)
_register("verify", verify)
_register("joint-bounds", joint_bounds)
_register("list", list_bundled)
_register("schema", schema)
_register("doctor", doctor)
_register("calibrate", calibrate)


def main() -> None:
    """The entry point."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A terminal that lacks µ or ² must not fail a finished run.
            stream.reconfigure(errors="replace")
    app(prog_name="carla-agent")
