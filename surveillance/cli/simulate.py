"""surveil simulate."""

from pathlib import Path
from typing import Annotated

import typer

import surveillance
from surveillance.cli import flags


def simulate(
    venue: Annotated[Path | None, typer.Argument(metavar="[VENUE]", help="The venue folder to write.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="VENUE", help="The same, as an option.")] = None,
    rulebook: Annotated[str, typer.Option(metavar="NAME", help="cbot, nqlx or rts8.")] = "cbot",
    quarter: flags.Quarter = None,
    month: flags.Month = None,
    first: flags.First = None,
    last: flags.Last = None,
    seed: flags.Seed = 1,
    products: Annotated[int, typer.Option(help="How many underlyings.")] = 6,
    ticks: Annotated[int, typer.Option(help="Primary quotes a day in each.")] = 2000,
) -> None:
    """Write a made-up venue, for 2024Q1 (2024-03 under rts8) unless told.

    Example: surveil simulate venue --rulebook nqlx --seed 7
    """
    from surveillance.cli import terminal
    from surveillance.core.errors import refusal
    from surveillance.simulator.venues import simulated_period

    folder = venue or out
    if folder is None or (venue and out):
        raise refusal("simulate", "needs one folder to write", "Name it, as in surveil simulate venue")
    with terminal.progress_bar() as progress:
        surveillance.simulate(
            folder,
            rulebook=rulebook,
            quarter=quarter,
            month=month,
            first=first,
            last=last,
            seed=seed,
            products=products,
            ticks=ticks,
            progress=progress,
        )
    period = simulated_period(rulebook, quarter, month, first, last)
    if first:
        dates = f"--from {first} --to {last}"
    else:
        dates = f"--month {period}" if period.by_month else f"--quarter {period}"
    terminal.say(f"Wrote a simulated venue. Review it with: surveil review {folder} {dates} --out review")
