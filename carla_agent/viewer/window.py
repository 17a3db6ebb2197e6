"""The window: its clock, its keys and its mouse."""

import contextlib
import itertools
import math
import os
import sys
import time
from pathlib import Path

import numpy as np
import pygame

from carla_agent.constants import STEP
from carla_agent.errors import InputError
from carla_agent.viewer.canvas import Canvas
from carla_agent.viewer.scene import LAYERS
from carla_agent.viewer.screen import DEFAULT_SIZE, SMALLEST_SIZE, Layout, ViewState, draw_frame
from carla_agent.viewer.timeline import Timeline

_BLIND_DRIVERS = ("dummy", "offscreen")
_FRAME_RATE = 60
_LONGEST_FRAME = 0.1
"""After a stall the view goes on from where it was, s."""
_SPEEDS = (0.125, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0)
_ZOOM_STEP, _ZOOM_RANGE = 1.25, (0.15, 8.0)
_SEEK = 5.0
_HINT, _NOTICE_TIME = "H: keys", 4.0
_REPEATING = (pygame.K_PERIOD, pygame.K_COMMA, pygame.K_LEFT, pygame.K_RIGHT)


def open_display(remedy: str) -> None:
    """Connect to the screen, or raise `InputError` with the remedy."""
    named = ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER")
    if sys.platform != "linux" or any(map(os.environ.get, named)):
        with contextlib.suppress(pygame.error):
            pygame.display.init()
            # Without a screen SDL silently takes a driver that shows nothing. Whoever names one means it.
            driver = pygame.display.get_driver()
            if driver not in _BLIND_DRIVERS or driver == os.environ.get("SDL_VIDEODRIVER"):
                return
    pygame.display.quit()
    raise InputError(f"there is no display to open a window on; {remedy}")


class Window:
    """Plays a timeline in real time. The display must be open."""

    def __init__(
        self,
        timeline: Timeline,
        ghost: Timeline | None = None,
        size: tuple[int, int] = DEFAULT_SIZE,
        state: ViewState | None = None,
    ) -> None:
        self.timeline, self._ghost = timeline, ghost
        self.state = state or ViewState()
        self.state.notice = _HINT
        self.camera: np.ndarray | None = None
        self.closed = False
        self.canvas: Canvas | None = None
        """The latest frame."""
        self.frames = 0
        desktop = pygame.display.get_desktop_sizes()[0]
        if pygame.display.get_driver() not in _BLIND_DRIVERS:
            size = min(size[0], desktop[0]), min(size[1], desktop[1])
        title = "".join(filter(str.isprintable, timeline.name))
        pygame.display.set_caption(f"{title} - carla-agent")
        pygame.display.set_mode(size, pygame.RESIZABLE)
        pygame.key.set_repeat(300, 40)
        self._held: set[int] = set()
        self._clock = pygame.time.Clock()
        self._ticked = self._noticed = time.monotonic()

    def advance(self) -> None:
        """Obey the events that are waiting, and move on by the time that has passed."""
        now, state = time.monotonic(), self.state
        if not state.paused:
            state.position += min(now - self._ticked, _LONGEST_FRAME) * state.speed / STEP
        self._ticked = now
        if now - self._noticed > _NOTICE_TIME:
            state.notice = _HINT
        for event in pygame.event.get():
            self._obey(event)

    def draw(self) -> None:
        """Show the present instant, no more often than a screen refreshes."""
        surface = _surface()
        size = max(surface.get_width(), SMALLEST_SIZE[0]), max(surface.get_height(), SMALLEST_SIZE[1])
        target = surface if size == surface.get_size() else pygame.Surface(size, 0, surface)
        self.canvas = draw_frame(target, self.timeline, self.state, self._ghost, self.camera)
        if target is not surface:
            surface.blit(pygame.transform.smoothscale(target, surface.get_size()), (0, 0))
        pygame.display.flip()
        self.frames += 1
        self._clock.tick(_FRAME_RATE)

    def close(self) -> None:
        """Take the window off the screen."""
        self.closed, self.canvas = True, None
        pygame.display.quit()

    def _obey(self, event: pygame.event.Event) -> None:
        if event.type in (pygame.QUIT, pygame.WINDOWCLOSE):
            self.closed = True
        elif event.type == pygame.KEYDOWN:
            # A key that is held repeats only where it moves through time.
            if event.key in _REPEATING or event.key not in self._held:
                self._press(event.key, getattr(event, "unicode", ""))
            self._held = {key for key in (*self._held, event.key) if pygame.key.get_pressed()[key]}
        elif event.type == pygame.KEYUP:
            self._held.discard(event.key)
        elif event.type == pygame.MOUSEWHEEL:
            self._zoom(_ZOOM_STEP**event.y)
        elif (event.type == pygame.MOUSEBUTTONDOWN and event.button == 1) or (
            event.type == pygame.MOUSEMOTION and event.buttons[0]
        ):
            bar = Layout(_surface().get_size()).time_bar
            if event.pos[1] >= bar.top:
                self._seek(round((event.pos[0] - bar.left) / bar.width * (self.timeline.planned_steps - 1)))

    def _press(self, key: int, letter: str) -> None:
        state = self.state
        if key == pygame.K_SPACE:
            state.paused = not state.paused
            if self.timeline.outcome and state.position >= self.timeline.steps - 1:
                state.position, state.paused = 0.0, False
        elif key == pygame.K_PERIOD:
            state.position, state.paused = math.floor(min(state.position, self.timeline.steps - 1)) + 1, True
        elif key == pygame.K_COMMA:
            state.paused = True
            self._seek(math.ceil(state.position) - 1)
        elif key in (pygame.K_LEFT, pygame.K_RIGHT):
            self._seek(state.position + (1 if key == pygame.K_RIGHT else -1) * round(_SEEK / STEP))
        elif key in (pygame.K_HOME, pygame.K_END):
            self._seek(0 if key == pygame.K_HOME else math.inf)
        elif key == pygame.K_UP:
            state.speed = next((speed for speed in _SPEEDS if speed > state.speed), state.speed)
        elif key == pygame.K_DOWN:
            state.speed = next((speed for speed in _SPEEDS[::-1] if speed < state.speed), state.speed)
        elif letter == "+" or key in (pygame.K_PLUS, pygame.K_EQUALS, pygame.K_KP_PLUS):
            self._zoom(_ZOOM_STEP)
        elif key in (pygame.K_MINUS, pygame.K_KP_MINUS):
            self._zoom(1 / _ZOOM_STEP)
        elif key == pygame.K_0:
            state.zoom = 1.0
        elif 0 <= key - pygame.K_1 < len(LAYERS):
            layer = list(LAYERS)[key - pygame.K_1]
            state.hidden ^= {layer}
            self._notify(f"{layer} {'hidden' if layer in state.hidden else 'shown'}")
        elif key == pygame.K_s:
            self._screenshot()
        elif key in (pygame.K_h, pygame.K_F1) or letter == "?" or (key == pygame.K_ESCAPE and state.help):
            state.help = not state.help
        elif key in (pygame.K_q, pygame.K_ESCAPE):
            self.closed = True

    def _seek(self, position: float) -> None:
        self.state.position = min(max(position, 0), self.timeline.steps - 1)

    def _zoom(self, factor: float) -> None:
        self.state.zoom = min(max(self.state.zoom * factor, _ZOOM_RANGE[0]), _ZOOM_RANGE[1])

    def _screenshot(self) -> None:
        names = (Path(f"screenshot-{number}.png") for number in itertools.count(1))
        path = next(name for name in names if not os.path.lexists(name))
        try:
            with path.open("xb") as file:
                pygame.image.save(_surface(), file, "png")
            self._notify(f"saved {path}")
        except (OSError, pygame.error):
            self._notify(f"cannot write {path}")

    def _notify(self, notice: str) -> None:
        self.state.notice, self._noticed = notice, time.monotonic()


def _surface() -> pygame.Surface:
    surface = pygame.display.get_surface()
    assert surface is not None
    return surface


def play(window: Window) -> None:
    """Show a finished run until its window is closed."""
    try:
        while not window.closed:
            window.advance()
            window.state.position = min(window.state.position, window.timeline.steps - 1)
            window.draw()
    finally:
        window.close()
