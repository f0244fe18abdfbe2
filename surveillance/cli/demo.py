"""surveil demo."""

from pathlib import Path
from typing import Annotated

import typer

import surveillance
from surveillance.cli import flags
from surveillance.cli.review import show_review


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")] = Path("demo"),
    seed: flags.Seed = 1,
) -> None:
    """Simulate a venue under each built-in rulebook, and review it.

    Example: surveil demo --out demo
    """
    from surveillance.cli import terminal

    with terminal.progress_bar() as progress:
        reviews = surveillance.demo(out, seed=seed, progress=progress)
    for review in reviews:
        show_review(review)
        terminal.say()
