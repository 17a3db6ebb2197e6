"""The panel's scrolling plots of the last seconds."""

import math
from typing import NamedTuple

import numpy as np
import pygame

from carla_agent.arrays import Array
from carla_agent.constants import STEP
from carla_agent.evaluation.report.chart_axes import round_step
from carla_agent.evaluation.report.charts import runs
from carla_agent.viewer import style
from carla_agent.viewer.canvas import Canvas, signed
from carla_agent.viewer.style import Colour
from carla_agent.viewer.timeline import Timeline

_STEPS = 100


class _Plot(NamedTuple):
    title: str
    column: str
    least_span: float
    from_zero: bool = False
    most_wanted: float = 0.0
    """Of a command: a shielded driver's own is drawn up to this size."""


_SPEED = _Plot("Speed (m/s)", "speed", 4)
_GAP = _Plot("Smallest gap (m)", "gap", 4, from_zero=True)
_MARGIN = _Plot("Stop's margin (m)", "stop_margin", 4, from_zero=True)
_STEERING = _Plot("Steering (rad)", "steer", 0.01, most_wanted=1)
_ACCELERATION = _Plot("Acceleration (m/s²)", "acceleration", 2, most_wanted=10)
_LEVEL = _Plot("Level (index)", "level", 4, from_zero=True)
_ACROSS = _Plot("Across the road (m)", "y", 4)
_TIME = _Plot("Agent step (µs)", "agent_us", 10, from_zero=True)


def draw_plots(
    canvas: Canvas, area: pygame.Rect, timeline: Timeline, position: float, ghost: Timeline | None
) -> None:
    """Six plots. Admissible intervals are bands, and the gate's verdicts are marked along the top."""
    canvas.card(area)
    inner = area.inflate(-canvas.px(12), -canvas.px(10))
    columns, rows = (3, 2) if inner.width > 1.3 * inner.height else (2, 3)
    width, height = inner.width // columns, inner.height // rows
    third, last = _MARGIN if timeline.certifies else _ACROSS, _LEVEL if timeline.has_levels else _TIME
    for index, plot in enumerate((_SPEED, _GAP, third, _STEERING, _ACCELERATION, last)):
        cell = pygame.Rect(
            inner.left + index % columns * width, inner.top + index // columns * height, width, height
        )
        _draw_plot(canvas, cell, plot, timeline, position, ghost)


def _recent(timeline: Timeline, column: str, steps: slice) -> Array:
    values = timeline.trace[column][steps].astype(float)
    return np.where(values < 0, np.nan, values) if column == "level" else values


def _range(plot: _Plot, values: Array) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if len(known) else (0.0, 0.0)
    spare = max(plot.least_span - (high - low), 0) / 2
    low, high = (min(low, 0.0), max(high, plot.least_span)) if plot.from_zero else (low - spare, high + spare)
    step = round_step((high - low) / 4)
    return step * math.floor(low / step + 1e-3), step * math.ceil(high / step - 1e-3)


def _draw_plot(
    canvas: Canvas,
    cell: pygame.Rect,
    plot: _Plot,
    timeline: Timeline,
    position: float,
    ghost: Timeline | None,
) -> None:
    px, surface = canvas.px, canvas.surface
    box = pygame.Rect(cell.left + px(50), cell.top + px(28), cell.width - px(58), cell.height - px(50))
    steps = slice(max(math.ceil(position) - _STEPS, 0), int(position) + 1)
    lines: list[tuple[Array, Colour]] = [(_recent(timeline, plot.column, steps), style.EGO)]
    if ghost is not None:
        lines.insert(0, (_recent(ghost, plot.column, steps), style.GHOST))
    if plot.most_wanted:
        wanted = _recent(timeline, f"{plot.column}_wanted", steps)
        lines.insert(0, (wanted.clip(-plot.most_wanted, plot.most_wanted), style.GATE))
    band = [
        _recent(timeline, name, steps)
        for name in (f"{plot.column}_min", f"{plot.column}_max")
        if name in timeline.trace
    ]
    low, high = _range(plot, np.concatenate([values for values, _ in lines] + band))
    x = box.right - 1 - (position - np.arange(steps.start, steps.stop)) / _STEPS * (box.width - 1)

    def points(values: Array) -> Array:
        return np.column_stack(
            [x[: len(values)], box.bottom - 1 - (values - low) / (high - low) * (box.height - 1)]
        )

    canvas.text(plot.title, cell.left + px(8), cell.top + px(12), style.FAINT, 13, room=cell.width - px(10))
    for value, y in ((high, box.top + px(5)), (low, box.bottom - px(6))):
        label = signed(value / 1000, "g") + "k" if abs(value) >= 10_000 else signed(value, ".4g")
        canvas.text(label, box.left - px(5), y, style.FAINT, 11, align="midright")
    canvas.text(f"−{_STEPS * STEP:g} s", box.left, box.bottom + px(10), style.FAINT, 11)
    canvas.text("now", box.right, box.bottom + px(10), style.FAINT, 11, align="midright")
    surface.fill(style.BACKGROUND, box)
    for run in runs(np.isfinite(band[0] + band[1])) if band else ():
        outline = np.concatenate([points(band[0])[run], points(band[1])[run][::-1]])
        if len(outline) > 2:
            pygame.draw.polygon(surface, style.ADMISSIBLE, outline.tolist())
    if low < 0 < high:
        surface.fill(style.GRID, (box.left, points(np.zeros(1))[0, 1], box.width, 1))
    for column, value, colour in (("refused", 1, style.GATE), ("certified", 0, style.ALARM)):
        for run in runs((timeline.trace[column][steps] == value) & timeline.certifies):
            surface.fill(colour, (x[run.start], box.top - px(4), x[run.stop - 1] - x[run.start] + 1, px(2)))
    for values, colour in lines:
        for run in runs(np.isfinite(values)):
            line = points(values)[run].tolist()
            pygame.draw.aalines(surface, colour, False, line + line[-1:])
