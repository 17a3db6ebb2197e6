"""A run as a GIF or an MP4, drawn with no display and streamed to ffmpeg."""

import contextlib
import math
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pygame
from PIL import Image

from carla_agent.constants import STEP
from carla_agent.errors import InputError
from carla_agent.viewer import style
from carla_agent.viewer.screen import DEFAULT_SIZE, ViewState, draw_frame
from carla_agent.viewer.timeline import Timeline

_FORMATS = {".gif": ((960, 540), 10), ".mp4": (DEFAULT_SIZE, 30)}
"""The size and frames a second that each has unless others are asked for."""
_GIF_COLOURS = 64
_PALETTE_FRAMES = 8


def write_video(
    path: Path,
    timeline: Timeline,
    state: ViewState,
    *,
    ghost: Timeline | None = None,
    end: float = math.inf,
    size: tuple[int, int] | None = None,
    rate: int | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> int:
    """Film from `state.position` to the step `end`, and return the number of frames.

    A file at `path` is replaced only by a finished video. Raises `InputError`.
    """
    suffix = path.suffix.lower()
    if suffix not in _FORMATS:
        raise InputError(f"{path}: a video's name must end in .gif or .mp4")
    size, rate = size or _FORMATS[suffix][0], rate or _FORMATS[suffix][1]
    surface = pygame.Surface((size[0] // 2 * 2, size[1] // 2 * 2), depth=32)  # H.264 needs even sides
    first, last = state.position, min(end, timeline.steps - 1)
    stride = state.speed / STEP / rate
    positions = np.minimum(
        first + stride * np.arange(math.ceil((last - first) / stride - 1e-9) + 1), last
    ).round(6)

    def film(position: float) -> bytes:
        state.position = float(position)
        draw_frame(surface, timeline, state, ghost)
        return pygame.image.tobytes(surface, "RGB")

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.is_dir():
            raise InputError(f"{path}: is a folder")
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".video-") as name:
            folder = Path(name).resolve()
            source = (
                f"-f rawvideo -pix_fmt rgb24 -s {surface.get_width()}x{surface.get_height()} -r {rate} -i -"
            )
            output = "-c:v libx264 -preset veryfast -crf 20 -pix_fmt yuv420p -movflags +faststart"
            if suffix == ".gif":
                samples = b"".join(map(film, np.linspace(first, last, _PALETTE_FRAMES)))
                _palette(samples, surface.get_width()).save(folder / "palette.png")
                output = "-i palette.png -lavfi paletteuse=dither=none:diff_mode=rectangle -final_delay 150"
            command = [_ffmpeg(), *f"-v error {source} {output} video{suffix}".split()]
            with (
                (folder / "log").open("wb") as log,
                subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stderr=log) as encoder,
            ):
                assert encoder.stdin is not None
                with contextlib.suppress(BrokenPipeError), encoder.stdin:  # then its log says why
                    for done, position in enumerate(positions, 1):
                        encoder.stdin.write(film(position))
                        progress(done, len(positions))
            if encoder.returncode:
                said = (folder / "log").read_text(errors="replace").strip().splitlines()
                raise InputError(f"{path}: ffmpeg failed: {said[0] if said else encoder.returncode}")
            (folder / f"video{suffix}").replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    return len(positions)


def _ffmpeg() -> str:
    import imageio_ffmpeg

    try:
        return imageio_ffmpeg.get_ffmpeg_exe()
    except RuntimeError:
        raise InputError("--video: needs ffmpeg, and none was found; install it and put it on PATH") from None


def _palette(samples: bytes, width: int) -> Image.Image:
    """One palette for all frames, as the 16 × 16 image that ffmpeg reads. It lets frames be streamed."""
    image = Image.frombytes("RGB", (width, len(samples) // 3 // width), samples)
    exact = sorted({value for name, value in vars(style).items() if name.isupper()})
    blends = image.quantize(_GIF_COLOURS - len(exact), Image.Quantize.FASTOCTREE).getpalette() or []
    colours = np.concatenate([exact, np.reshape(blends, (-1, 3))]).astype(np.uint8)
    return Image.fromarray(np.resize(colours, (16, 16, 3)))
