"""A whole frame: header, scene, overview, chase camera, panel, time bar and help."""

from dataclasses import dataclass, field

import numpy as np
import pygame

from carla_agent.constants import STEP
from carla_agent.viewer import style
from carla_agent.viewer.canvas import Canvas
from carla_agent.viewer.captions import draw_legend, draw_notes
from carla_agent.viewer.overview import draw_overview
from carla_agent.viewer.panel import draw_inputs, draw_status
from carla_agent.viewer.plots import draw_plots
from carla_agent.viewer.scene import LAYERS, draw_scene
from carla_agent.viewer.timeline import Frame, Timeline

DEFAULT_SIZE = (1280, 720)
SMALLEST_SIZE = (800, 450)

KEYS = (
    ("Space", "pause or go on"),
    (".  ,", "one step forwards or back"),
    ("→  ←", "5 s forwards or back; or click the time bar"),
    ("Home  End", "the first or the latest step"),
    ("↑  ↓", "faster or slower"),
    ("+  −  0", "zoom in, out or back; or turn the wheel"),
    ("1 to 7", ", ".join(LAYERS)),
    ("S", "save a screenshot"),
    ("H", "this help"),
    ("Q  Esc", "close; a live run ends and keeps its results"),
)


@dataclass
class ViewState:
    """What the keys change."""

    position: float = 0.0
    """In steps."""
    paused: bool = False
    speed: float = 1.0
    zoom: float = 1.0
    hidden: set[str] = field(default_factory=set)
    help: bool = False
    notice: str = ""
    """Shown in the header's corner."""


class Layout:
    """Where the parts of a frame of this size go."""

    def __init__(self, size: tuple[int, int], camera: bool = False) -> None:
        width, height = size
        self.scale = scale = min(width / DEFAULT_SIZE[0], height / DEFAULT_SIZE[1])
        gap, header, bar = round(10 * scale), round(46 * scale), round(30 * scale)
        panel = round(276 * scale + 0.25 * (height - 720 * scale))
        overview = round(44 * scale)
        self.header = pygame.Rect(gap, 0, width - 2 * gap, header).inflate(-gap, 0)
        self.scene = pygame.Rect(0, header, width, height - header - overview - panel - bar - 2 * gap)
        self.camera = pygame.Rect(width, header, 0, self.scene.height)
        if camera:
            self.camera.width = min(self.scene.height * 16 // 9, width * 2 // 5)
            self.camera.right = width
            self.scene.width -= self.camera.width + gap // 2
        self.overview = pygame.Rect(gap, self.scene.bottom + gap, width - 2 * gap, overview)
        self.status = pygame.Rect(gap, self.overview.bottom + gap, round(350 * scale), panel)
        self.inputs = pygame.Rect(self.status.right + gap, self.status.top, round(270 * scale), panel)
        self.plots = pygame.Rect(
            self.inputs.right + gap, self.status.top, width - self.inputs.right - 2 * gap, panel
        )
        self.time_bar = pygame.Rect(gap, height - bar, width - 2 * gap, bar)


def draw_frame(
    surface: pygame.Surface,
    timeline: Timeline,
    state: ViewState,
    ghost: Timeline | None = None,
    camera: np.ndarray | None = None,
) -> Canvas:
    """Draw the instant at `state.position`. `camera` is an RGB image, (height, width, 3)."""
    layout = Layout(surface.get_size(), camera is not None)
    canvas = Canvas(surface, layout.scale)
    position = min(state.position, timeline.steps - 1)
    frame = timeline.at(position)
    surface.fill(style.BACKGROUND)
    draw_scene(canvas, layout.scene, timeline, position, frame, ghost, state.zoom, state.hidden)
    if "ghost" in state.hidden:
        ghost = None
    if camera is not None:
        _camera(canvas, layout.camera, camera)
    draw_legend(canvas, layout.scene, timeline, state.hidden, frame)
    draw_notes(canvas, layout.scene, timeline, ghost, position, frame)
    draw_overview(canvas, layout.overview, timeline, frame)
    _header(canvas, layout.header, timeline, state, frame)
    draw_status(canvas, layout.status, timeline, int(position), frame)
    draw_inputs(canvas, layout.inputs, timeline, frame)
    draw_plots(canvas, layout.plots, timeline, position, ghost)
    _time_bar(canvas, layout.time_bar, timeline, position)
    if state.help:
        _help(canvas)
    return canvas


def latest_image(timeline: Timeline, size: tuple[int, int]) -> np.ndarray:
    """The latest step as an RGB image, (height, width, 3). It needs no display."""
    surface = pygame.Surface(size, depth=32)
    draw_frame(surface, timeline, ViewState(position=timeline.steps - 1))
    return np.frombuffer(bytearray(pygame.image.tobytes(surface, "RGB")), np.uint8).reshape(
        size[1], size[0], 3
    )


def _header(canvas: Canvas, area: pygame.Rect, timeline: Timeline, state: ViewState, frame: Frame) -> None:
    px, y = canvas.px, area.centery
    ended = timeline.outcome and state.position >= timeline.steps - 1
    pace = timeline.outcome if ended else "paused" if state.paused else f"× {state.speed:g}"
    name = canvas.text(timeline.name, area.left, y, size=18, bold=True, room=area.width * 0.26)
    canvas.text(timeline.driver, name.right + px(14), y, style.FAINT, room=area.centerx - name.right - px(44))
    clock = f"{frame.truth.t:.1f} / {(timeline.planned_steps - 1) * STEP:.1f} s"
    canvas.text(clock, area.centerx + px(110), y, size=16, align="midright")
    end = canvas.text(
        pace, area.centerx + px(126), y, style.ACTIVE_SET if ended or state.paused else style.FAINT
    )
    if state.notice:
        canvas.text(
            state.notice,
            area.right,
            y,
            style.FAINT,
            13,
            align="midright",
            room=area.right - end.right - px(16),
        )


def _camera(canvas: Canvas, area: pygame.Rect, image: np.ndarray) -> None:
    height, width = image.shape[:2]
    picture = pygame.image.frombuffer(
        np.ascontiguousarray(image[..., :3], np.uint8).data, (width, height), "RGB"
    )
    middle = picture.subsurface(area.fit(picture.get_rect()).clip(picture.get_rect()))
    canvas.surface.blit(pygame.transform.smoothscale(middle, area.size), area)


def _time_bar(canvas: Canvas, area: pygame.Rect, timeline: Timeline, position: float) -> None:
    bar = area.inflate(0, canvas.px(6) - area.height)
    per_step = bar.width / max(timeline.planned_steps - 1, 1)
    canvas.surface.fill(style.GRID, bar)
    canvas.surface.fill(style.EGO_BODY, (*bar.topleft, position * per_step, bar.height))
    marks = (
        ("certified", 0, bar.bottom + 1, style.ALARM),
        ("refused", 1, bar.top - canvas.px(3) - 1, style.GATE),
    )
    for column, value, top, colour in marks if timeline.certifies else ():
        steps = np.flatnonzero(timeline.trace[column][: timeline.steps] == value)
        for x in np.unique((steps * per_step).astype(int)).tolist():
            canvas.surface.fill(colour, pygame.Rect(bar.left + x, top, per_step + 1, canvas.px(3)).clip(area))
    canvas.disc(style.TEXT, (bar.left + position * per_step, bar.centery), canvas.px(6))


def _help(canvas: Canvas) -> None:
    px = canvas.px
    area = pygame.Rect(0, 0, px(580), px(30 * len(KEYS) + 74))
    area.center = canvas.surface.get_rect().center
    canvas.card(area.inflate(2, 2), style.FAINT)
    canvas.card(area)
    canvas.text("Keys", area.left + px(24), area.top + px(30), size=18, bold=True)
    for row, (keys, meaning) in enumerate(KEYS):
        y = area.top + px(68 + 30 * row)
        canvas.text(keys, area.left + px(24), y, style.EGO, 15, bold=True)
        canvas.text(meaning, area.left + px(160), y, size=15)
