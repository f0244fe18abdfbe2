"""Plotly figures as plain JSON, in the pages' one style."""

import html
from typing import Any

Figure = dict[str, Any]
INK, BLUE, RED, GREY = "#1c2733", "#2563a8", "#b3261e", "#8792a0"
GRID = "#e6eaef"


def label(text: object) -> str:
    """Plotly reads markup in labels, so users' text is escaped."""
    return html.escape(str(text), quote=False)


def axis(title: str = "", **settings: Any) -> dict[str, Any]:
    style = {"gridcolor": GRID, "zeroline": False, "automargin": True, "fixedrange": True}
    return {"title": {"text": title, "standoff": 8}, **style, **settings}


def figure(
    traces: list[dict[str, Any]], x: dict[str, Any], y: dict[str, Any], height: int = 280, **layout: Any
) -> Figure:
    style = {
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "margin": {"l": 10, "r": 16, "t": 34, "b": 10},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
        "hovermode": "closest",
    }
    return {"data": traces, "layout": {**style, "xaxis": x, "yaxis": y, "height": height, **layout}}
