"""Charts of bars, dots and lines on plain numeric scales: Plotly figures that svg.py can draw as well."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from surveillance.pages.chart_style import INK, Figure, axis, figure, label

Trace = dict[str, Any]
FULL_WIDTH = 952  # of a page's column, in pixels
HALF_WIDTH = 466
LINE_HEIGHT = 20
_LETTER_WIDTH = 6.8  # generous averages, at the charts' size of type
_CAPITAL_WIDTH = 8.6
_LEGEND_KEY_WIDTH = 36
_LINKS = "links"  # tells charts.js that a trace's customdata are addresses


class Look(NamedTuple):
    """A series has a pattern or a symbol as well as a colour, so that it reads in black and white."""

    name: str
    colour: str
    pattern: str = ""  # one of / \ x . - |
    symbol: str = "circle"


class Bar(NamedTuple):
    place: float
    length: float
    note: str  # shown on hovering
    start: float = 0
    href: str | None = None


class Dot(NamedTuple):
    x: float
    y: float
    note: str
    href: str | None = None


def text_width(text: str) -> int:
    return math.ceil(sum(_LETTER_WIDTH if letter.islower() else _CAPITAL_WIDTH for letter in text))


def shortened(text: str, most: int = 22) -> str:
    return text if len(text) <= most else text[: most - 1] + "\u2026"


def _series(look: Look, marks: Sequence[Bar] | Sequence[Dot]) -> Trace:
    trace: Trace = {"name": label(look.name), "hoverinfo": "text", "hovertext": [label(mark.note) for mark in marks]}
    if any(mark.href for mark in marks):
        trace |= {"meta": _LINKS, "customdata": [mark.href for mark in marks]}
    return trace


def bars(look: Look, marks: Sequence[Bar], sideways: bool = False, thickness: float = 0.8) -> Trace:
    place, length = ("y", "x") if sideways else ("x", "y")
    pattern = {"shape": look.pattern, "fillmode": "overlay", "fgcolor": "white", "size": 6}
    return _series(look, marks) | {
        "type": "bar",
        "orientation": "h" if sideways else "v",
        place: [mark.place for mark in marks],
        length: [mark.length for mark in marks],
        "base": [mark.start for mark in marks],
        "width": thickness,
        "marker": {"color": look.colour, "pattern": pattern},
    }


def dots(look: Look, marks: Sequence[Dot]) -> Trace:
    return _series(look, marks) | {
        "type": "scatter",
        "mode": "markers",
        "x": [mark.x for mark in marks],
        "y": [mark.y for mark in marks],
        "cliponaxis": False,
        "marker": {"color": look.colour, "symbol": look.symbol, "size": 9},
    }


def rules(name: str, segments: Sequence[tuple[float, float, float, float]]) -> Trace:
    """Straight lines, each from x and y to x and y, that mark a threshold."""
    return {
        "type": "scatter",
        "mode": "lines",
        "name": label(name),
        "x": [x for start, _, end, _ in segments for x in (start, end, None)],
        "y": [y for _, start, _, end in segments for y in (start, end, None)],
        "hoverinfo": "skip",
        "line": {"color": INK, "width": 2},
    }


def captions(x: float, texts: Sequence[str]) -> Trace:
    """A text for each row, to the right of `x`."""
    return {
        "type": "scatter",
        "mode": "text",
        "x": [x] * len(texts),
        "y": list(range(len(texts))),
        "text": [label(text) for text in texts],
        "textposition": "middle right",
        "cliponaxis": False,
        "hoverinfo": "skip",
        "showlegend": False,
    }


def scale(low: float, high: float, ticks: Mapping[Any, str], title: str = "", grid: bool = True) -> dict[str, Any]:
    texts = [label(text) for text in ticks.values()]
    return axis(
        label(title),
        range=[low, high],
        tickvals=list(ticks),
        ticktext=texts,
        showgrid=grid,
        tickangle=0,
        ticklabelstandoff=6,
    )


def rows_scale(names: Sequence[str]) -> dict[str, Any]:
    """A row for each name, from the top down."""
    return scale(len(names) - 0.5, -0.5, dict(enumerate(names)), grid=False)


def columns_scale(names: Sequence[str], most_named: int) -> dict[str, Any]:
    step = math.ceil(len(names) / most_named) or 1
    return scale(-0.5, len(names) - 0.5, dict(list(enumerate(names))[::step]), grid=False)


def percent_scale(step: int = 25) -> dict[str, Any]:
    return scale(0, 100, {tick: f"{tick}%" for tick in range(0, 101, step)})


def amount_scale(most: float, title: str = "") -> dict[str, Any]:
    """From zero, in at most five round steps that are whole numbers."""
    power = 10 ** max(0, math.floor(math.log10(max(most, 1) / 5)))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor * 5 >= most)
    top = step * max(1, math.ceil(most / step))
    return scale(0, top, {tick: f"{tick:,}" for tick in range(0, top + 1, step)}, title)


def legend_places(traces: Sequence[Trace], width: int) -> Iterator[tuple[Trace, int, int]]:
    """Each trace that has an entry, with the entry's left edge and line."""
    left = 0
    line = 0
    for trace in traces:
        if not trace.get("showlegend", True):
            continue
        entry = _LEGEND_KEY_WIDTH + text_width(trace["name"])
        if left and left + entry > width:
            left = 0
            line += 1
        yield trace, left, line
        left += entry


def plot(
    traces: Sequence[Trace], x: dict[str, Any], y: dict[str, Any], width: int, plot_height: int, right: int = 22
) -> Figure:
    """`plot_height` leaves out the legend and the scales. A trace with nothing in it is dropped."""
    drawn = [trace for trace in traces if trace["x"]]
    legend_lines = 1 + max((line for _, _, line in legend_places(drawn, width)), default=0)
    edges = {
        "l": 14 + max(map(text_width, y["ticktext"]), default=0) + (LINE_HEIGHT if y["title"]["text"] else 0),
        "r": right,
        "autoexpand": False,
        "t": 12 + LINE_HEIGHT * legend_lines,
        "b": 24 + (LINE_HEIGHT if x["title"]["text"] else 0),
    }
    legend = {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "itemclick": False, "itemdoubleclick": False}
    height = plot_height + edges["t"] + edges["b"]
    return figure(
        drawn, x, y, height, margin=edges, legend=legend, showlegend=True, barmode="overlay", meta={"width": width}
    )
