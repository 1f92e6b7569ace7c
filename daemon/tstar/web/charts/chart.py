"""A chart that fills any width.

Marks and text are placed in percent and lines in a stretched box, so lettering keeps its size on a phone. Colours
come from classes in the style sheet, which lets them follow the dark or light theme.
"""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from tstar.web.charts.axes import Axis

_BOX = 1000


class Chart:
    """Marks are drawn in the order given. A template writes the chart as it would any value."""

    def __init__(
        self, title: str, x: Axis, y: Axis, shape: str = "wide", x_title: str = "", height_px: int | None = None
    ) -> None:
        self.title, self.x, self.y = title, x, y
        self.zoom: Literal["time", "seconds", "map"] | None = None
        """What dragging on it asks the page for, through zoom.js."""
        self._shape, self._x_title, self._height_px = shape, x_title, height_px
        self._labels: list[str] = []
        self._marks: list[str] = []
        self._keys: dict[str, str] = {}

    def key(self, style: str, text: str) -> None:
        self._keys[style] = f'<span class="key {style}">{escape(text)}</span>'

    def scale_key(self, style: str, low: str, high: str) -> None:
        """A scale of colours between the names of its ends."""
        self._keys[style] = f'<span class="scale-key {style}">{escape(low)}<i></i>{escape(high)}</span>'

    def circle_key(self, radii: Mapping[str, float]) -> None:
        sample = '<svg width="{0:.0f}" height="{0:.0f}"><circle cx="50%" cy="50%" r="{1:.1f}"/></svg>{2}'
        circles = "".join(sample.format(2 * radius + 2, radius, escape(text)) for text, radius in radii.items())
        self._keys["circles"] = f'<span class="circle-key">{circles}</span>'

    def picture(self, address: str, style: str = "") -> None:
        """Stretched over the whole chart."""
        self._marks.append(
            f'<image class="{style}" width="100%" height="100%" preserveAspectRatio="none" href="{address}"/>'
        )

    def line(self, xs: ArrayLike, ys: ArrayLike, style: str, link: tuple[str, str] | None = None) -> None:
        """NaN breaks it."""
        across, down = (np.clip(_BOX * share, -9999, 9999) for share in (self.x.share(xs), 1 - self.y.share(ys)))
        known = np.flatnonzero(np.isfinite(across + down))
        runs = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
        points = [np.rint(np.column_stack([across[run], down[run]])).astype(int).ravel().tolist() for run in runs]
        path = "".join(f"M{_joined(each)}h0" for each in points if each)
        self._stretched(_linked(f'<path class="line {style}" d="{path}"/>', link))

    def bars(self, lefts: ArrayLike, width: float, bottoms: ArrayLike, tops: ArrayLike, style: str) -> None:
        sides = (
            self.x.share(lefts),
            self.x.share(np.add(lefts, width)),
            1 - self.y.share(bottoms),
            1 - self.y.share(tops),
        )
        outline = "".join(
            f"M{a:.1f} {c:.0f}H{b:.1f}V{d:.0f}H{a:.1f}Z" for a, b, c, d in (_BOX * np.column_stack(sides)).tolist()
        )
        self._stretched(f'<path class="bars {style}" d="{outline}"/>')

    def ribbon(self, xs: ArrayLike, lows: ArrayLike, highs: ArrayLike, style: str) -> None:
        across = np.r_[self.x.share(xs), self.x.share(xs)[::-1]]
        down = 1 - np.r_[self.y.share(lows), self.y.share(highs)[::-1]]
        outline = np.rint(_BOX * np.column_stack([across, down])[np.isfinite(across + down)].clip(-9, 9)).astype(int)
        self._stretched(f'<polygon class="area {style}" points="{_joined(outline.ravel().tolist())}"/>')

    def whiskers(self, xs: ArrayLike, lows: ArrayLike, highs: ArrayLike, style: str) -> None:
        ends = np.column_stack([self.x.share(xs), 1 - self.y.share(lows), 1 - self.y.share(highs)])
        rows = (_BOX * ends[np.isfinite(ends.sum(axis=1))].clip(-9, 9)).tolist()
        strokes = "".join(f"M{x:.1f} {low:.0f}V{high:.0f}" for x, low, high in rows)
        self._stretched(f'<path class="whisker {style}" d="{strokes}"/>')

    def dots(
        self,
        xs: ArrayLike,
        ys: ArrayLike,
        style: str,
        radii: ArrayLike = 3,
        links: Sequence[tuple[str, str] | None] = (),
    ) -> None:
        """A link is an address and what to show on hovering."""
        places = np.column_stack(np.broadcast_arrays(100 * self.x.share(xs), 100 - 100 * self.y.share(ys), radii))
        marks = [f'<circle cx="{x:.2f}%" cy="{y:.2f}%" r="{radius:.1f}"/>' for x, y, radius in places.tolist()]
        if links:
            marks = [_linked(mark, link) for mark, link in zip(marks, links, strict=True)]
        self._marks.append(f'<g class="dots {style}">{"".join(marks)}</g>')

    def triangle(self, x: float, y: float, style: str, link: tuple[str, str], text: str, text_above: bool) -> None:
        mark = (
            f'<path d="M0 -8L7 5H-7Z"/><text y="{-11 if text_above else 17}" text-anchor="middle">{escape(text)}</text>'
        )
        place = f'x="{self._across(x):.1f}%" y="{self._down(y):.1f}%"'
        self._marks.append(f'<svg class="station {style}" {place}>{_linked(mark, link)}</svg>')

    def cross(self, x: float, y: float, style: str, name: str) -> None:
        place = f'x="{self._across(x):.1f}%" y="{self._down(y):.1f}%"'
        mark = f'<title>{escape(name)}</title><path d="M-8 0H8M0 -8V8"/>'
        self._marks.append(f'<svg class="cross {style}" {place}>{mark}</svg>')

    def tick(self, x: float, ys: tuple[float, float], style: str, text: str = "", is_text_before: bool = False) -> None:
        """A short upright line from top to bottom. Its text stands after its top, or before its bottom."""
        across, (top, bottom) = f"{self._across(x):.2f}%", (f"{self._down(y):.2f}%" for y in ys)
        self._marks.append(f'<line class="rule {style}" x1="{across}" x2="{across}" y1="{top}" y2="{bottom}"/>')
        if text:
            place = f'y="{bottom}" dx="-3" text-anchor="end"' if is_text_before else f'y="{top}" dx="3" dy="7"'
            self._marks.append(f'<text class="note {style}" x="{across}" {place}>{escape(text)}</text>')

    def label(self, y: float, text: str, address: str) -> None:
        """A row's name, at the left edge."""
        name = f'<text class="row-name" x="0" y="{self._down(y):.2f}%" dy="4">{escape(text)}</text>'
        self._labels.append(f'<a href="{escape(address)}">{name}</a>')

    def linked_box(self, xs: tuple[float, float], ys: tuple[float, float], link: tuple[str, str]) -> None:
        """It shows only under the pointer."""
        (left, right), (top, bottom) = sorted(map(self._across, xs)), sorted(map(self._down, ys))
        place = f'x="{left:.2f}%" y="{top:.2f}%" width="{right - left:.2f}%" height="{bottom - top:.2f}%"'
        self._marks.append(_linked(f'<rect class="target" {place}/>', link))

    def box(self, xs: tuple[float, float], ys: tuple[float, float] | None, style: str, text: str = "") -> None:
        """Without `ys`, over the whole height."""
        left, right = sorted(min(max(self._across(x), 0), 100) for x in xs)
        top, bottom = sorted(map(self._down, ys)) if ys else (0, 100)
        place = f'x="{left:.2f}%" y="{top:.2f}%" width="{right - left:.2f}%" height="{bottom - top:.2f}%"'
        self._marks.append(f'<rect class="area {style}" {place}/>')
        if text and right > left:
            self._marks.append(f'<text x="{left:.2f}%" dx="3" y="{bottom:.2f}%" dy="-6">{escape(text)}</text>')

    def cells(self, by_level: dict[int, list[tuple[float, float, float, float]]]) -> None:
        """Rectangles as left, right, bottom and top, by their step on the colour scale."""
        paths = []
        for level, rectangles in sorted(by_level.items()):
            edges = np.array(rectangles)
            corners = _BOX * np.column_stack([self.x.share(edges[:, :2]), 1 - self.y.share(edges[:, 2:])])
            outline = "".join(f"M{a:.0f} {c:.0f}H{b:.0f}V{d:.0f}H{a:.0f}Z" for a, b, c, d in corners.tolist())
            paths.append(f'<path class="cell level-{level}" d="{outline}"/>')
        self._stretched("".join(paths))

    def upright(self, x: float, style: str, text: str = "") -> None:
        across = self._across(x)
        if 0 <= across <= 100:
            side = 'dx="-4" text-anchor="end"' if across > 80 else 'dx="4"'
            self._marks.append(f'<line class="rule {style}" x1="{across:.2f}%" x2="{across:.2f}%" y2="100%"/>')
            self._marks.append(f'<text class="note {style}" x="{across:.2f}%" y="12" {side}>{escape(text)}</text>')

    def level(self, y: float, style: str) -> None:
        down = self._down(y)
        self._marks.append(f'<line class="rule {style}" x2="100%" y1="{down:.2f}%" y2="{down:.2f}%"/>')

    def __html__(self) -> str:
        keys, ranges = "".join(self._keys.values()), f"{self.x.start} {self.x.end} {self.y.start} {self.y.end}"
        zoom = f' data-zoom="{self.zoom}" data-ranges="{ranges}"' if self.zoom else ""
        height = f' height="{self._height_px}"' if self._height_px else ""
        x_title = f'<p class="x-title">{escape(self._x_title)}</p>' if self._x_title else ""
        return (
            f'<figure class="chart {self._shape}"><figcaption><b>{escape(self.title)}</b>{keys}</figcaption>'
            f'<div class="plot"><svg role="img" aria-label="{escape(self.title)}"{height}{zoom}>{self._grid()}'
            f'<svg class="marks">{"".join(self._marks)}</svg>{"".join(self._labels)}</svg></div>{x_title}</figure>'
        )

    def _grid(self) -> str:
        parts = ['<rect class="frame" width="100%" height="100%"/>']
        for value, label in self.x.ticks:
            at = f"{self._across(value):.2f}%"
            parts.append(f'<line class="grid" x1="{at}" x2="{at}" y2="100%"/>')
            parts.append(f'<text x="{at}" y="100%" dy="15" text-anchor="middle">{escape(label)}</text>')
        for value, label in self.y.ticks:
            at = f"{self._down(value):.2f}%"
            parts.append(f'<line class="grid" x2="100%" y1="{at}" y2="{at}"/>')
            parts.append(f'<text x="-5" y="{at}" dy="4" text-anchor="end">{escape(label)}</text>')
        return "".join(parts)

    def _stretched(self, marks: str) -> None:
        self._marks.append(f'<svg viewBox="0 0 {_BOX} {_BOX}" preserveAspectRatio="none">{marks}</svg>')

    def _across(self, x: float) -> float:
        return 100 * float(self.x.share(x))

    def _down(self, y: float) -> float:
        return 100 - 100 * float(self.y.share(y))


def _joined(numbers: list[int]) -> str:
    return " ".join(map(str, numbers))


def _linked(mark: str, link: tuple[str, str] | None) -> str:
    """The tables have the same links for the keyboard."""
    return f'<a href="{escape(link[0])}" tabindex="-1"><title>{escape(link[1])}</title>{mark}</a>' if link else mark
