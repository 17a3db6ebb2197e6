"""`carla-agent replay`."""

import math
import re
from pathlib import Path
from typing import Annotated

import typer

from carla_agent.cli.terminal import progress_bar, say
from carla_agent.constants import STEP
from carla_agent.errors import InputError
from carla_agent.evaluation.records.record import load_record

_LARGEST_SIDE = 4096


def replay(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run.")],
    ghost: Annotated[
        Path | None, typer.Argument(metavar="GHOST", help="Another run, shown as a ghost car.")
    ] = None,
    video: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a .gif or an .mp4; needs no display.")
    ] = None,
    start: Annotated[float, typer.Option(metavar="SECONDS", help="Begin at this time.")] = 0.0,
    end: Annotated[float | None, typer.Option(metavar="SECONDS", help="End the video at this time.")] = None,
    speed: Annotated[float, typer.Option(metavar="FACTOR", help="Times real time.")] = 1.0,
    zoom: Annotated[float, typer.Option(metavar="FACTOR", help="Above 1 is closer.")] = 1.0,
    size: Annotated[
        str | None, typer.Option(metavar="WxH", help="In pixels; 1280x720, and 960x540 for a GIF.")
    ] = None,
    fps: Annotated[
        int | None, typer.Option(metavar="N", help="Frames a second of the video; 30, and 10 for a GIF.")
    ] = None,
) -> None:
    """Watch a recorded run, or make a video of it."""
    from carla_agent.viewer.screen import DEFAULT_SIZE, SMALLEST_SIZE, ViewState
    from carla_agent.viewer.timeline import Timeline
    from carla_agent.viewer.video import write_video
    from carla_agent.viewer.window import Window, open_display, play

    pixels = None if size is None else _size(size, SMALLEST_SIZE)
    timeline = Timeline.of_record(load_record(folder))
    other = None if ghost is None else Timeline.of_record(load_record(ghost))
    _check("--start", start, 0, round((timeline.steps - 1) * STEP, 6))
    _check("--end", end, start, math.inf)
    _check("--speed", speed, 0.05, 100)
    _check("--zoom", zoom, 0.15, 8)
    _check("--fps", fps, 1, 50 if video and video.suffix.lower() == ".gif" else 120)
    state = ViewState(position=round(start / STEP, 6), speed=speed, zoom=zoom)
    if video is None:
        if end is not None or fps is not None:
            raise InputError("--end and --fps: apply only with --video")
        open_display("use --video FILE to write a GIF or an MP4")
        play(Window(timeline, other, pixels or DEFAULT_SIZE, state))
        return
    with progress_bar() as bar:
        task = bar.add_task("video")
        frames = write_video(
            video,
            timeline,
            state,
            ghost=other,
            end=math.inf if end is None else round(end / STEP, 6),
            size=pixels,
            rate=fps,
            progress=lambda done, total: bar.update(
                task, completed=done, total=total, refresh=done % 10 == 1
            ),
        )
    say(f"Wrote {video} ({frames} frames, {video.stat().st_size / 1e6:.2f} MB)")


def _check(option: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        bounds = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{option}: must be {bounds}, not {value:g}")


def _size(text: str, smallest: tuple[int, int]) -> tuple[int, int]:
    if match := re.fullmatch(r"(\d{1,5}) *[xX×] *(\d{1,5})", text.strip()):
        width, height = int(match[1]), int(match[2])
        if smallest[0] <= width <= _LARGEST_SIDE and smallest[1] <= height <= _LARGEST_SIDE:
            return width, height
    bounds = f"{smallest[0]}x{smallest[1]} to {_LARGEST_SIDE}x{_LARGEST_SIDE}"
    raise InputError(f"--size: must be WIDTHxHEIGHT from {bounds}, not {text!r}")
