"""What commands print. Results go to standard output; progress and errors go to standard error."""

import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, TaskID, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bars
from rich.table import Table
from rich.text import Text

from surveillance.core.errors import Fault
from surveillance.core.progress import Progress

if TYPE_CHECKING:
    import polars as pl

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_STYLES = {
    **dict.fromkeys(("keeps", "met", "secured"), "green"),
    **dict.fromkeys(("loses", "failed", "out_of_reach"), "red"),
    **dict.fromkeys(("undetermined", "no_data"), "yellow"),
}
_MOST_FAULTS = 200
_PIPED_WIDTH = 1000  # so that nothing is wrapped for a file or a pipe


def harmless(text: object) -> str:
    """With control characters spelt out, so that a name cannot drive the terminal."""
    return _CONTROL.sub(lambda match: repr(match.group())[1:-1], str(text))


def _console(stderr: bool = False) -> Console:
    piped = not (sys.stderr if stderr else sys.stdout).isatty()
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=_PIPED_WIDTH if piped else None)


def say(text: str = "", style: str = "", stderr: bool = False) -> None:
    console = _console(stderr)
    console.print(Text(harmless(text), style), soft_wrap=not console.is_terminal)


def say_each(heading: str, lines: Iterable[str], style: str = "bold") -> None:
    for number, line in enumerate(lines):
        if not number:
            say()
            say(heading, style)
        say(f"- {line}")


def show_faults(faults: Sequence[Fault]) -> None:
    for fault in faults[:_MOST_FAULTS]:
        say(f"error: {fault}", stderr=True)
    if len(faults) > _MOST_FAULTS:
        say(f"error: and {len(faults) - _MOST_FAULTS:,} more faults.", stderr=True)


def show_table(frame: "pl.DataFrame", title: str = "") -> None:
    from surveillance.core.exports import flat

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for name, dtype in frame.schema.items():
        table.add_column(Text(harmless(name)), justify="right" if dtype.is_numeric() else "left", overflow="fold")
    for row in flat(frame).iter_rows():
        cells = ("" if value is None else harmless(value) for value in row)
        table.add_row(*(Text(cell, _STYLES.get(cell, "")) for cell in cells))
    if title:
        say()
        say(title, "bold")
    _console().print(table)


def print_json(value: Any) -> None:
    from surveillance.core.exports import json_text

    print(json_text(value))


def show_rows(frame: "pl.DataFrame", as_json: bool, as_csv: bool) -> None:
    from surveillance.core.exports import csv_text

    if as_json:
        print_json(frame)
    elif as_csv:
        print(csv_text(frame, for_terminal=sys.stdout.isatty()), end="")
    else:
        show_table(frame)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    console = _console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    stages: dict[str, TaskID] = {}
    with Bars(*columns, console=console, transient=True, disable=not console.is_terminal) as bars:

        def update(stage: str, done: int, total: int) -> None:
            if stage not in stages:
                stages[stage] = bars.add_task(harmless(stage))
            bars.update(stages[stage], completed=done, total=total)

        yield update
