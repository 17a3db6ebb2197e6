"""The panel's figures: why the step is safe, why the ego waits, and the inputs within their intervals."""

import math
from collections.abc import Iterator

import numpy as np
import pygame

from carla_agent.viewer import style
from carla_agent.viewer.canvas import Canvas, signed
from carla_agent.viewer.style import Colour
from carla_agent.viewer.timeline import Frame, Timeline, active_set
from carla_agent.world.decision import Decision

_ROWS = 12
_CIRCLE = np.exp(1j * np.linspace(0, math.tau, 64, endpoint=False)).view(float).reshape(-1, 2)


def draw_status(canvas: Canvas, area: pygame.Rect, timeline: Timeline, step: int, frame: Frame) -> None:
    """Speed, mode and certificate; what the driver has to say; and the step's figures."""
    canvas.card(area)
    decision, speed, px = frame.decision, frame.truth.ego.speed, canvas.px
    inner = area.inflate(-px(28), -px(12))
    rows = [inner.top + inner.height * (row + 0.5) / _ROWS for row in range(_ROWS)]

    figure = canvas.text(f"{signed(speed, '.1f')} m/s", inner.left, rows[0] + px(9), size=26, bold=True)
    canvas.text(
        f"{signed(3.6 * speed, '.0f')} km/h", inner.right, figure.centery, style.FAINT, 16, align="midright"
    )
    verdict, colour = ("✓ certified", style.EGO) if decision.certified else ("✕ not certified", style.ALARM)
    if not timeline.certifies:
        verdict, colour = "no guarantee", style.FAINT
    mark = canvas.text(verdict, inner.right, rows[2], colour, 16, align="midright", bold=True)
    canvas.text(decision.mode, inner.left, rows[2], size=16, bold=True, room=mark.left - inner.left - px(8))

    figures = list(_figures(timeline, step, decision))
    for y, (label, text) in zip(rows[-len(figures) :], figures, strict=True):
        canvas.text(label, inner.left, y, style.FAINT)
        canvas.text(text, inner.right, y, align="midright")
    messages, free = list(_messages(decision, timeline.certifies)), rows[3 : -len(figures)]
    while messages:
        text, colour = messages.pop(0)
        # Each later message keeps at least one line.
        for line in canvas.wrapped(text, inner.width, 13)[: len(free) - len(messages)]:
            canvas.text(line, inner.left, free.pop(0), colour, 13, room=inner.width)


def _messages(decision: Decision, certifies: bool) -> Iterator[tuple[str, Colour]]:
    culprit = f" ({decision.culprit})" if decision.culprit else ""
    uncertified = certifies and not decision.certified and decision.reason
    if uncertified:
        yield f"Why: {decision.reason}{culprit}", style.ALARM
    if decision.overridden:
        yield f"Refused: {decision.refusal}{'' if uncertified else culprit}", style.GATE
    if decision.held_back:
        yield f"Held back: {decision.held_back}", style.BOX


def _figures(timeline: Timeline, step: int, decision: Decision) -> Iterator[tuple[str, str]]:
    gap, agent_us, margin = (
        timeline.trace["gap"][step],
        timeline.trace["agent_us"][step],
        decision.stop_margin,
    )
    if timeline.has_levels:
        yield (
            "Family, level",
            f"{decision.family}, {decision.level}" if decision.level >= 0 else "outside every set",
        )
    if timeline.certifies:
        yield "Margin of the stop", f"{signed(margin, '.1f')} m" if math.isfinite(margin) else "–"
    yield "Smallest gap", f"{gap:.1f} m" if math.isfinite(gap) else "no other vehicle"
    controller = f" (controller {decision.controller_us:,.1f})" if decision.controller_us else ""
    if math.isfinite(agent_us):
        yield "Time of the step", f"{agent_us:,.0f} µs{controller}"


def draw_inputs(canvas: Canvas, area: pygame.Rect, timeline: Timeline, frame: Frame) -> None:
    """Each input within its admissible interval, and the ego's centre within the active set."""
    canvas.card(area)
    decision, px = frame.decision, canvas.px
    inner = area.inflate(-px(28), -px(16))
    height = max(inner.height // 4, px(62))
    gauges = (
        ("Steering", "rad", ".4f", decision.steer_interval, 0.02),
        ("Acceleration", "m/s²", ".2f", decision.acceleration_interval, timeline.vehicle.limits.acceleration),
    )
    for index, (name, unit, form, interval, least) in enumerate(gauges):
        top, value = inner.top + index * height, decision.command[index]
        wanted = None if decision.wanted is None else decision.wanted[index]
        canvas.text(name, inner.left, top + px(11), style.FAINT)
        canvas.text(f"{signed(value, form)} {unit}", inner.right, top + px(11), align="midright")
        _gauge(
            canvas, pygame.Rect(inner.left, top + px(25), inner.width, px(10)), value, wanted, interval, least
        )
        note, colour = "", style.FAINT
        if wanted is not None:
            note = (
                f"the driver wanted {signed(wanted, form)} {unit}"
                if abs(wanted) < 1e3
                else "the driver gave no usable value"
            )
            colour = style.GATE if decision.overridden else style.FAINT
        elif interval is not None:
            note = "admissible {} to {} {}".format(*(signed(end, form) for end in interval), unit)
        if note:
            canvas.text(note, inner.centerx, top + px(47), colour, 12, align="center", room=inner.width)
    _magnified_set(
        canvas, pygame.Rect(inner.left, inner.top + 2 * height, inner.width, inner.height - 2 * height), frame
    )


def _gauge(
    canvas: Canvas,
    bar: pygame.Rect,
    value: float,
    wanted: float | None,
    interval: tuple[float, float] | None,
    least: float,
) -> None:
    largest = max(abs(end) for end in (value, least, *(interval or ())) if math.isfinite(end))
    # In doublings, so that it seldom changes.
    reach = 1.05 * least * 2 ** math.ceil(math.log2(largest / least) - 1e-6)

    def x(amount: float) -> int:
        return round(bar.centerx + max(-1.0, min(1.0, amount / reach)) * bar.width / 2)

    canvas.surface.fill(style.GRID, bar)
    if interval is not None:
        canvas.surface.fill(
            style.EGO_BODY, (x(interval[0]), bar.top, max(x(interval[1]) - x(interval[0]), 1), bar.height)
        )
    canvas.surface.fill(style.FAINT, (bar.centerx, bar.top, 1, bar.height))
    if wanted is not None and not math.isnan(wanted):
        canvas.disc(style.GATE, (x(wanted), bar.centery), canvas.px(6))
    canvas.surface.fill(style.TEXT, (x(value) - 1, bar.top - canvas.px(3), 3, bar.height + 2 * canvas.px(3)))


def _magnified_set(canvas: Canvas, area: pygame.Rect, frame: Frame) -> None:
    """Magnified, since in the scene a set may be smaller than the car."""
    active, ego, px = active_set(frame.picture), frame.truth.ego, canvas.px
    canvas.text("Ego's centre in the active set", area.left, area.top + px(11), style.FAINT)
    plot = pygame.Rect(area.left, area.top + px(26), area.width, area.height - px(48)).inflate(
        -px(24), -px(6)
    )
    if active is None:
        canvas.text("no active set", *plot.center, style.FAINT, 12, align="center")
        return
    s, y, half_length, half_width = active
    pygame.draw.rect(canvas.surface, style.mixed(style.ACTIVE_SET, style.CARD, 0.3), plot, 1)
    outline = (plot.center + _CIRCLE * (plot.width / 2 - 1, plot.height / 2 - 1)).tolist()
    pygame.draw.polygon(canvas.surface, style.mixed(style.ACTIVE_SET, style.CARD, 0.1), outline)
    pygame.draw.aalines(canvas.surface, style.ACTIVE_SET, True, outline)
    pygame.draw.line(canvas.surface, style.GRID, plot.midleft, plot.midright)
    pygame.draw.line(canvas.surface, style.GRID, plot.midtop, plot.midbottom)
    along, across = (
        max(-1.08, min(1.08, error / max(half, 1e-6)))
        for error, half in ((ego.s - s, half_length), (ego.y - y, half_width))
    )
    centre = plot.centerx + along * plot.width / 2, plot.centery - across * plot.height / 2
    canvas.disc(style.EGO, centre, px(5))
    note = f"±{half_length:.1f} m along, ±{half_width:.2f} m across"
    canvas.text(note, area.centerx, area.bottom - px(9), style.FAINT, 12, align="center", room=area.width)
