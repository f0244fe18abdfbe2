"""Self-contained HTML pages from the templates in reports/."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from surveillance.core import formatting
from surveillance.core.resources import TEMPLATES
from surveillance.pages.svg import svg

Row = Mapping[str, Any]
CHARTS_SCRIPT = TEMPLATES / "charts.js"
_MOST_ROWS = 1000
_SCRIPTS_SLOT = "<!--scripts-->"  # escaped text can never spell this


@dataclass(frozen=True)
class Mark:
    """A cell that is a status: a sign and a word, so that colour is never alone."""

    word: str
    text: str = ""  # shown in its place

    @property
    def tone(self) -> str:
        if self.word in ("keeps", "met", "passed", "secured", "answered"):
            return "good"
        if self.word in ("loses", "failed", "out_of_reach", "missed", "serious"):
            return "bad"
        return "doubt" if self.word in ("undetermined", "unknown", "no_data", "open") else "plain"

    @property
    def sign(self) -> str:
        return {"good": "\u2713", "bad": "\u2717", "doubt": "?", "plain": "\u2013"}[self.tone]


@dataclass(frozen=True)
class Link:
    text: str
    href: str | None  # with none, it is plain text
    note: str = ""


@dataclass
class Grid:
    """A table for the `grid` macro. A heading that starts with > is set to the right; one with = is not wrapped."""

    headings: Sequence[str]
    rows: list[Sequence[object]] = field(default_factory=list)
    shown: int = _MOST_ROWS  # rows past this are folded away
    omitted: int = 0  # rows that are not on the page at all
    whole_in: str = ""  # where they are

    @classmethod
    def of(
        cls, headings: Sequence[str], rows: Iterable[Sequence[object]], shown: int = _MOST_ROWS, whole_in: str = ""
    ) -> "Grid":
        listed = list(rows)
        return cls(headings, listed[:_MOST_ROWS], shown, max(0, len(listed) - _MOST_ROWS), whole_in)

    def __bool__(self) -> bool:
        return bool(self.rows)


def words(name: str) -> str:
    return name.replace("_", " ")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(TEMPLATES),
        autoescape=True,
        optimized=False,  # each template is rendered too few times to repay it
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(layout="base.html", interactive=False, on_paper=False)
    environment.filters.update(words=words, counted=formatting.counted, some=formatting.some, svg=svg)
    environment.tests.update(mark=lambda cell: isinstance(cell, Mark), link=lambda cell: isinstance(cell, Link))
    return environment


def render(template: str | Path, **values: Any) -> str:
    """A template as text. A name is one in reports/; a Path may be anywhere, and may use those in reports/."""
    if isinstance(template, Path):
        return _environment().from_string(template.read_text(encoding="utf-8")).render(**values)
    return _environment().get_template(template).render(**values)


def plotly_script() -> Path:
    """The library's own copy of plotly.js, found without the cost of importing it."""
    spec = find_spec("plotly")
    assert spec and spec.origin
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


def write_page(path: Path, template: str | Path, **values: Any) -> None:
    """Render a template that extends base.html. Scripts are embedded only if the page has an interactive chart."""
    head, _, tail = render(template, **values).partition(_SCRIPTS_SLOT)
    scripts = (plotly_script(), CHARTS_SCRIPT) if '<div class="chart"' in head else ()
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as stream:
        stream.write(head.encode())
        for script in scripts:
            stream.writelines((b"<script>", script.read_bytes(), b"</script>"))
        stream.write(tail.encode())
