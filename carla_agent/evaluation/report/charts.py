"""Charts as SVG that stands alone or inside a page. Importing matplotlib would take longer than a run.

    chart = Chart("Speed", Axis("time (s)"), Axis("speed (m/s)")).line(t, v, "ego").limit([36.1], "limit")
    path.write_text(chart.svg(), encoding="utf-8")

All text is escaped. NaN breaks a line or a band.
"""

import itertools
import re
import zlib
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from markupsafe import Markup, escape
from numpy.typing import ArrayLike
from typing_extensions import Self

from carla_agent.arrays import Array
from carla_agent.evaluation.report.chart_axes import Axis

# Okabe and Ito's colours, which stay apart for the colour-blind.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
INK, GREY, SILVER, PALE = "#1c2430", "#66707d", "#aab1bc", "#e6e9ee"
SERIES = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED, INK)

_LETTER = 6.8
"""A generous mean width of a letter of the 12 px text, px."""
_LONGEST_LABEL = 48
_MOST_POINTS = 2400
_LIMIT_REACH = 3.0
"""A limit further from the data than this many times their span is named but not drawn."""
_KEYS = {
    "line": '<path d="M0 0h18" {}/>',
    "area": '<rect y="-5" width="18" height="10" {}/>',
    "ellipse": '<ellipse cx="9" rx="9" ry="5" {}/>',
    "point": '<circle cx="9" r="3.5" {}/>',
}

_Scale = Callable[[ArrayLike], Array]


class Chart:
    """One pair of axes. Each method adds a layer above the last, and a legend entry if it has a label."""

    def __init__(self, title: str, x: Axis, y: Axis, size: tuple[int, int] = (540, 250)) -> None:
        self.title, self._x, self._y, self._size = title, x, y, size
        self._layers: list[tuple[Callable[[_Scale, _Scale], str], str]] = []
        self._legend: dict[str, str] = {}
        self._xs, self._ys = [np.empty(0)], [np.empty(0)]
        self._colours = itertools.cycle(SERIES)

    def line(
        self, x: ArrayLike, y: ArrayLike, label: str = "", colour: str = "", dashed: bool = False
    ) -> Self:
        """A line through points, in the next colour of `SERIES` unless one is given."""
        xs, ys = _thinned(*self._covering(x, y))
        style = _stroke(colour or next(self._colours), dashed)
        return self._add(lambda u, v: _path(_strokes(u(xs), v(ys))), style, label, "line")

    def points(self, x: ArrayLike, y: ArrayLike, label: str = "", colour: str = "") -> Self:
        """A dot at each point."""
        xs, ys = self._covering(x, y)
        style = f'fill="{escape(colour or next(self._colours))}" fill-opacity=".85"'
        return self._add(
            lambda u, v: _each('<circle cx="{}" cy="{}" r="3.5"/>', u(xs), v(ys)), style, label, "point"
        )

    def band(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, label: str = "", colour: str = SKY) -> Self:
        """The area between two lines."""
        xs, lows = self._covering(x, low)
        highs = self._covering(x, high)[1]
        stride = -(-len(xs) // _MOST_POINTS) or 1
        xs, lows, highs = xs[::stride], lows[::stride], highs[::stride]

        def draw(u: _Scale, v: _Scale) -> str:
            outlines = (
                _strokes(u(np.r_[xs[run], xs[run][::-1]]), v(np.r_[lows[run], highs[run][::-1]])) + "Z"
                for run in runs(np.isfinite(xs + lows + highs))
            )
            return _path("".join(outlines))

        return self._add(draw, _fill(colour, 0.28), label, "area")

    def boxes(self, rows: ArrayLike, label: str = "", colour: str = GREY, opacity: float = 0.85) -> Self:
        """Rectangles from rows of (x, y, half width, half height); bars are these too."""
        x, y, wide, high = self._covering_shapes(rows)

        def draw(u: _Scale, v: _Scale) -> str:
            left, top = u(x - wide), v(y + high)
            shape = '<rect x="{}" y="{}" width="{}" height="{}"/>'
            return _each(shape, left, top, u(x + wide) - left, v(y - high) - top)

        return self._add(draw, _fill(colour, opacity, outlined=True), label, "area")

    def vehicles(self, rows: ArrayLike, label: str = "", colour: str = GREY) -> Self:
        """Turned rectangles from rows of (x, y, yaw, length, width)."""
        x, y, yaw, length, width = np.reshape(rows, (-1, 5)).T[:, :, None]
        outlines = x + 1j * y + (length * [-1, 1, 1, -1] + 1j * width * [-1, -1, 1, 1]) / 2 * np.exp(1j * yaw)
        self._covering(outlines.real, outlines.imag)

        def draw(u: _Scale, v: _Scale) -> str:
            return _path("".join(_strokes(u(each.real), v(each.imag)) + "Z" for each in outlines))

        return self._add(draw, _fill(colour, 0.85, outlined=True), label, "area")

    def ellipses(self, rows: ArrayLike, label: str = "", colour: str = GREEN) -> Self:
        """Ellipses from rows of (x, y, half width, half height)."""
        x, y, wide, high = self._covering_shapes(rows)

        def draw(u: _Scale, v: _Scale) -> str:
            shape = '<ellipse cx="{}" cy="{}" rx="{}" ry="{}"/>'
            shapes = _each(shape, u(x), v(y), np.maximum(u(x + wide) - u(x), 0.3), v(y) - v(y + high))
            # Filled as one, since many on one spot would add up to an opaque blot.
            return f'<g fill-opacity="1" opacity=".1">{shapes}</g><g fill="none">{shapes}</g>'

        return self._add(draw, _fill(colour, 0.1, outlined=True), label, "ellipse")

    def spans(self, stretches: Sequence[tuple[float, float]], label: str = "", colour: str = RED) -> Self:
        """Stretches of x, shaded from top to bottom."""
        first, last = np.reshape(stretches, (-1, 2)).T
        shape = f'<rect x="{{}}" width="{{}}" height="{self._size[1] * 2}"/>'

        def draw(u: _Scale, v: _Scale) -> str:
            return _each(shape, u(first), np.maximum(u(last) - u(first), 1))

        return self._add(draw, _fill(colour, 0.15), label if len(first) else "", "area")

    def rules(
        self, values: Sequence[float], label: str = "", colour: str = GREY, dashed: bool = True
    ) -> Self:
        """Level lines across the chart."""
        self._ys.append(np.asarray(values, float))
        shape = f'<path d="M0 {{}}h{self._size[0]}"/>'
        return self._add(lambda u, v: _each(shape, v(values)), _stroke(colour, dashed, 1.1), label, "line")

    def limit(self, values: Sequence[float], label: str) -> Self:
        """Limits on the data added so far. Those that would flatten it are only named in the legend."""
        low, high = self._y.fitted(np.concatenate(self._ys), 0)
        reach = _LIMIT_REACH * (high - low)
        near = [value for value in values if low - reach <= value <= high + reach]
        return self.rules(near, label if near else f"{label}, off the scale", RED)

    def svg(self) -> Markup:
        """The chart; it is taller than its `size` by a row for each further row of its legend."""
        width, height = self._size
        shown_x = self._x.fitted(np.concatenate(self._xs), 0.02)
        shown_y = self._y.fitted(np.concatenate(self._ys), 0.06)
        y_ticks = self._y.ticks(shown_y, max((height - 90) // 26, 5))
        left = 30 + max(_LETTER * max((len(_short(name)) for name in y_ticks.values()), default=0), 34)
        legend, rows = self._legend_rows()
        top, right = 32 + 18 * max(rows, 1), width - 18
        height += 18 * max(rows - 1, 0)
        bottom = height - 40

        def u(x: ArrayLike) -> Array:
            return left + (right - left) * np.clip(self._x.share(x, shown_x), -100, 100)

        def v(y: ArrayLike) -> Array:
            return bottom - (bottom - top) * np.clip(self._y.share(y, shown_y), -100, 100)

        x_ticks = self._x.ticks(shown_x, max(int(right - left) // 60, 2))
        grid = _each(f'<path d="M{{}} {top}V{bottom}"/>', u(list(x_ticks)))
        grid += _each(f'<path d="M{left:.1f} {{}}H{right}"/>', v(list(y_ticks)))
        labels = [_text(u(x), bottom + 16, _short(name)) for x, name in x_ticks.items()]
        labels += [
            _text(left - 6, v(y) + 4, _short(name), 'text-anchor="end"') for y, name in y_ticks.items()
        ]
        labels.append(_text((left + right) / 2, height - 6, self._x.label))
        labels.append(_text(-(top + bottom) / 2, 16, self._y.label, 'transform="rotate(-90)"'))
        area = f'x="{left:.1f}" y="{top}" width="{right - left:.1f}" height="{bottom - top}"'
        clip = f"plot{zlib.crc32(area.encode()):x}"  # charts of one page share an id only for equal areas
        layers = "".join(f"<g {style}>{draw(u, v)}</g>" for draw, style in self._layers)
        title = _text(6, 18, self.title, f'font-size="14" font-weight="600" fill="{INK}"')
        return Markup(
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" '
            f'role="img" aria-label="{_escaped(self.title)}" font-family="system-ui,sans-serif" '
            f'font-size="12" fill="{GREY}"><rect width="{width}" height="{height}" fill="#fff"/>'
            f'{title}{legend}<g stroke="{PALE}">{grid}</g><g text-anchor="middle">{"".join(labels)}</g>'
            f'<clipPath id="{clip}"><rect {area}/></clipPath><g clip-path="url(#{clip})">{layers}</g>'
            f'<rect {area} fill="none" stroke="#b9c0ca"/></svg>'
        )

    def _add(self, draw: Callable[[_Scale, _Scale], str], style: str, label: str, key: str) -> Self:
        self._layers.append((draw, style))
        if label:
            self._legend.setdefault(_short(label), _KEYS[key].format(style))
        return self

    def _covering(self, x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        xs, ys = (np.ravel(each) for each in np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float)))
        self._xs.append(xs)
        self._ys.append(ys)
        return xs, ys

    def _covering_shapes(self, rows: ArrayLike) -> Array:
        columns = np.asarray(rows, float).reshape(-1, 4).T
        x, y, wide, high = columns
        self._covering([x - wide, x + wide], [y - high, y + high])
        return columns

    def _legend_rows(self) -> tuple[str, int]:
        entries, x, row = [], 6.0, 0
        for label, key in self._legend.items():
            room = 36 + _LETTER * (len(label) + 0.7 * sum(map(label.count, "mwMW")))
            if x > 6 and x + room > self._size[0]:
                x, row = 6.0, row + 1
            entries.append(
                f'<g transform="translate({x:.0f} {35 + 18 * row})">{key}{_text(23, 4, label)}</g>'
            )
            x += room
        return "".join(entries), row + 1


def runs(mask: np.ndarray) -> Iterator[slice]:
    """The stretches in which `mask` is true."""
    edges = np.flatnonzero(np.diff(np.concatenate([[False], mask, [False]]))).tolist()
    return map(slice, edges[::2], edges[1::2])


def _thinned(x: Array, y: Array) -> tuple[Array, Array]:
    """Of a long line, the ends and each bucket's lowest and highest point, so that no peak is lost."""
    if len(y) <= _MOST_POINTS:
        return x, y
    size = -(-2 * len(y) // _MOST_POINTS)
    buckets = np.pad(y, (0, -len(y) % size), "edge").reshape(-1, size)
    missing, starts = np.isnan(buckets), np.arange(len(buckets)) * size
    picks = np.where(missing, np.inf, buckets).argmin(1), np.where(missing, -np.inf, buckets).argmax(1)
    kept = np.unique(np.minimum(np.r_[0, starts + picks[0], starts + picks[1], len(y)], len(y) - 1))
    return x[kept], y[kept]


def _strokes(x: Array, y: Array) -> str:
    pieces = (np.column_stack([x[run], y[run]]).round(1).ravel().tolist() for run in runs(np.isfinite(x + y)))
    # `h0` makes a lone point show as a dot.
    return "".join(f"M{' '.join(map(str, piece))}h0" for piece in pieces)


def _path(outline: str) -> str:
    return f'<path d="{outline}"/>'


def _each(shape: str, *columns: Array) -> str:
    rows = np.column_stack(columns).round(1)
    return "".join(shape.format(*row) for row in rows[np.isfinite(rows).all(axis=1)].tolist())


def _stroke(colour: str, dashed: bool, width: float = 1.7) -> str:
    ends = 'stroke-dasharray="6 4"' if dashed else 'stroke-linecap="round"'
    return f'fill="none" stroke="{escape(colour)}" stroke-width="{width}" stroke-linejoin="round" {ends}'


def _fill(colour: str, opacity: float, outlined: bool = False) -> str:
    outline = f' stroke="{escape(colour)}" stroke-width=".8"' if outlined else ""
    return f'fill="{escape(colour)}" fill-opacity="{opacity}"{outline}'


def _short(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 1] + "…"


def _escaped(text: str) -> str:
    """XML has no way to write control characters."""
    return str(escape(re.sub("[\x00-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)))


def _text(x: float | Array, y: float | Array, text: str, attributes: str = "") -> str:
    return f'<text x="{float(x):.1f}" y="{float(y):.1f}" {attributes}>{_escaped(text)}</text>'
