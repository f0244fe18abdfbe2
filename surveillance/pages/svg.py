"""A figure from plots.py as inline SVG: a few kilobytes, with no script, where Plotly needs five megabytes."""

import html
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

from markupsafe import Markup, escape

from surveillance.pages.chart_style import GRID, INK, Figure
from surveillance.pages.plots import LINE_HEIGHT, Trace, legend_places

_PATTERNS = {
    "/": "M-1 1l2-2M0 6l6-6M5 7l2-2",
    "\\": "M-1 5l2 2M0 0l6 6M5-1l2 2",
    "x": "M0 6l6-6M0 0l6 6",
    ".": "M2 2.5h2M2 3.5h2",
    "-": "M0 3h6",
    "|": "M3 0v6",
}
# Outlines about the point, nine pixels across.
_SYMBOLS = {
    "circle": "m-4.5 0a4.5 4.5 0 1 0 9 0a4.5 4.5 0 1 0-9 0z",
    "diamond": "m0-6l6 6l-6 6l-6-6z",
    "square": "m-4-4h8v8h-8z",
    "triangle-down": "m-5-4h10l-5 8z",
    "x": "m0-2l3-3l2 2l-3 3l3 3l-2 2l-3-3l-3 3l-2-2l3-3l-3-3l2-2z",
}
_BASELINE = 4  # pixels below the middle of a line of text


class _Scale(NamedTuple):
    axis: dict[str, Any]
    first_pixel: float
    last_pixel: float

    def pixel(self, value: float) -> float:
        low, high = self.axis["range"]
        return round(float(self.first_pixel + (value - low) / (high - low) * (self.last_pixel - self.first_pixel)), 1)

    @property
    def ticks(self) -> Iterator[tuple[float, str]]:
        return zip(map(self.pixel, self.axis["tickvals"]), self.axis["ticktext"], strict=True)

    @property
    def middle(self) -> float:
        return (self.first_pixel + self.last_pixel) / 2


def svg(figure: Figure, description: str) -> Markup:
    """Two drawings on one page must differ in their `description`, which names their patterns."""
    layout = figure["layout"]
    edges = layout["margin"]
    width = layout["meta"]["width"]
    height = layout["height"]
    x = _Scale(layout["xaxis"], edges["l"], width - edges["r"])
    y = _Scale(layout["yaxis"], height - edges["b"], edges["t"])
    parts = [*_x_axis(x, y), *_y_axis(x, y)]
    prefix = f"p{zlib.crc32(description.encode()):x}"
    for number, trace in enumerate(figure["data"]):
        parts += _trace(trace, x, y, f"{prefix}-{number}")
    for trace, left, line in legend_places(figure["data"], width):
        middle = LINE_HEIGHT * (line + 0.5)
        parts.append(_legend_key(trace, left, middle, f"{prefix}-{figure['data'].index(trace)}"))
        parts.append(_text(left + 20, middle, trace["name"], "start"))
    opening = f'<svg class="drawing" viewBox="0 0 {width} {height}" role="img" aria-label="{escape(description)}">'
    return Markup("".join((opening, *parts, "</svg>")))


def _escaped(plotly_label: str) -> str:
    return html.escape(html.unescape(plotly_label), quote=False)


def _text(x: float, y: float, text: str, anchor: str) -> str:
    return f'<text x="{x:g}" y="{y + _BASELINE:g}" text-anchor="{anchor}" fill="{INK}">{_escaped(text)}</text>'


def _x_axis(x: _Scale, y: _Scale) -> Iterator[str]:
    for pixel, text in x.ticks:
        if x.axis["showgrid"]:
            yield f'<path d="M{pixel:g} {y.first_pixel}V{y.last_pixel}" stroke="{GRID}"/>'
        yield _text(pixel, y.first_pixel + 13, text, "middle")
    if title := x.axis["title"]["text"]:
        yield _text(x.middle, y.first_pixel + 13 + LINE_HEIGHT, title, "middle")


def _y_axis(x: _Scale, y: _Scale) -> Iterator[str]:
    for pixel, text in y.ticks:
        if y.axis["showgrid"]:
            yield f'<path d="M{x.first_pixel} {pixel:g}H{x.last_pixel}" stroke="{GRID}"/>'
        yield _text(x.first_pixel - 7, pixel, text, "end")
    if title := y.axis["title"]["text"]:
        yield f'<g transform="rotate(-90)">{_text(-y.middle, 8, title, "middle")}</g>'


def _mark(trace: Trace, number: int, outline: str) -> str:
    shape = f'<path d="{outline}"><title>{_escaped(trace["hovertext"][number])}</title></path>'
    href = trace["customdata"][number] if "customdata" in trace else None
    return f'<a href="{escape(href)}">{shape}</a>' if href else shape


def _paint(trace: Trace, pattern_id: str) -> str:
    if trace.get("mode") == "lines":
        return f'fill="none" stroke="{trace["line"]["color"]}" stroke-width="{trace["line"]["width"]}"'
    if trace["type"] == "bar" and trace["marker"]["pattern"]["shape"]:
        return f'fill="url(#{pattern_id})"'
    return f'fill="{trace["marker"]["color"]}"'


def _legend_key(trace: Trace, left: int, middle: float, pattern_id: str) -> str:
    if trace["type"] == "bar":
        outline = f"M{left} {middle - 6:g}h14v12h-14z"
    elif trace["mode"] == "markers":
        outline = f"M{left + 7} {middle:g}{_SYMBOLS[trace['marker']['symbol']]}"
    else:
        outline = f"M{left} {middle:g}h14"
    return f'<path d="{outline}" {_paint(trace, pattern_id)}/>'


def _trace(trace: Trace, x: _Scale, y: _Scale, pattern_id: str) -> Iterator[str]:
    if trace.get("mode") == "text":
        for across, up, text in zip(trace["x"], trace["y"], trace["text"], strict=True):
            yield _text(x.pixel(across) + 8, y.pixel(up), text, "start")
        return
    yield f"<g {_paint(trace, pattern_id)}>"
    if trace["type"] == "bar":
        yield _pattern(trace, pattern_id)
        yield from _bars(trace, x, y)
    elif trace["mode"] == "markers":
        yield from _dots(trace, x, y)
    else:
        yield _lines(trace, x, y)
    yield "</g>"


def _pattern(trace: Trace, pattern_id: str) -> str:
    shape = trace["marker"]["pattern"]["shape"]
    if not shape:
        return ""
    return (
        f'<pattern id="{pattern_id}" width="6" height="6" patternUnits="userSpaceOnUse">'
        f'<path d="M0 0h6v6h-6z" fill="{trace["marker"]["color"]}"/>'
        f'<path d="{_PATTERNS[shape]}" fill="none" stroke="white" stroke-width="1.2"/></pattern>'
    )


def _bars(trace: Trace, x: _Scale, y: _Scale) -> Iterator[str]:
    half = trace["width"] / 2
    for number, (across, up, base) in enumerate(zip(trace["x"], trace["y"], trace["base"], strict=True)):
        if trace["orientation"] == "h":
            left, right = x.pixel(base), x.pixel(base + across)
            bottom, top = y.pixel(up - half), y.pixel(up + half)
        else:
            left, right = x.pixel(across - half), x.pixel(across + half)
            bottom, top = y.pixel(base), y.pixel(base + up)
        yield _mark(trace, number, f"M{left:g} {top:g}H{right:g}V{bottom:g}H{left:g}z")


def _dots(trace: Trace, x: _Scale, y: _Scale) -> Iterator[str]:
    symbol = _SYMBOLS[trace["marker"]["symbol"]]
    for number, (across, up) in enumerate(zip(trace["x"], trace["y"], strict=True)):
        yield _mark(trace, number, f"M{x.pixel(across):g} {y.pixel(up):g}{symbol}")


def _lines(trace: Trace, x: _Scale, y: _Scale) -> str:
    outline = []
    command = "M"
    for across, up in zip(trace["x"], trace["y"], strict=True):
        if across is None:
            command = "M"
        else:
            outline.append(f"{command}{x.pixel(across):g} {y.pixel(up):g}")
            command = "L"
    return f'<path d="{"".join(outline)}"/>'
