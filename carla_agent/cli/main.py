"""The `carla-agent` command, and the one place where failures become exit statuses."""

import functools
import io
import signal
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from carla_agent import __version__
from carla_agent.cli.bench import bench
from carla_agent.cli.calibrate import calibrate
from carla_agent.cli.compiling import compile_all
from carla_agent.cli.doctor import doctor
from carla_agent.cli.link import link
from carla_agent.cli.listing import list_bundled
from carla_agent.cli.replay import replay
from carla_agent.cli.run import run
from carla_agent.cli.schema import schema
from carla_agent.cli.sets import joint_bounds, synthesize, verify
from carla_agent.cli.terminal import say
from carla_agent.errors import DriverError, InputError, SimulatorError
from carla_agent.evaluation.signals import catching_signals
from carla_agent.files.locations import with_home


def _examples(*commands: str) -> str | None:
    # The backspace keeps the lines from being joined into a paragraph.
    return (
        "\n".join(["\b", "Examples:", *(f"  carla-agent {each}" for each in commands)]) if commands else None
    )


app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    pretty_exceptions_enable=False,
    epilog=_examples("list", "run overtake --view", "bench random --first 5", "run --help"),
)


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
    """A highway driving agent for CARLA, and a test bench for it and for drivers of your own."""


def _show_drivers_traceback(error: BaseException | None) -> None:
    """Without its first frame, which is ours and only calls the driver."""
    if error is not None and error.__traceback__ is not None and error.__traceback__.tb_next:
        lines = traceback.format_exception(type(error), error, error.__traceback__.tb_next)
        say("".join(lines).rstrip(), error=True)


def _register(name: str, command: Callable[..., None], *examples: str) -> None:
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
                if isinstance(failure, DriverError):
                    _show_drivers_traceback(failure.__cause__)
                    say(f"Error: {failure}", error=True)
                    raise typer.Exit(1) from None
                raise

    # The list of commands would cut a long first line short.
    summary = (command.__doc__ or "").partition("\n")[0]
    app.command(name, short_help=summary, epilog=_examples(*(f"{name} {each}" for each in examples)))(guarded)


_register(
    "run",
    run,
    "overtake --view",
    "overtake --set traffic.0.speed=15 --out runs/slow",
    "dense --driver my_driver:Cruise --shield",
    "my-scenario.yaml --backend carla",
)
_register("replay", replay, "runs/slow", "runs/slow --video slow.mp4 --start 5 --end 20")
_register(
    "bench",
    bench,
    "random --first 5",
    "random --first 100 --driver my_driver:Cruise --fail-on at-fault --junit results.xml",
    "random --row 4",
)
_register("compile", compile_all)
_register("synthesize", synthesize)
_register("verify", verify)
_register("joint-bounds", joint_bounds)
_register("list", list_bundled)
_register("schema", schema)
_register("doctor", doctor)
_register("calibrate", calibrate)
_register("link", link, "> carla_agent_link.py")


def main() -> None:
    """The entry point."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A terminal that lacks µ or ² must not fail a finished run.
            stream.reconfigure(errors="replace")
    app(prog_name="carla-agent")
