"""A whole simulated venue folder."""

import os
from datetime import date
from pathlib import Path

from surveillance.audit.register import FILE_NAME as REGISTER
from surveillance.core.errors import refusal
from surveillance.core.folders import marked_by, replacing, require_only
from surveillance.core.progress import Progress, no_progress
from surveillance.simulator.futures import FuturesExchange
from surveillance.simulator.shares import ShareMarket
from surveillance.simulator.simulation import LOGS, TABLES, Simulation
from surveillance.venue.calendar import Period, period_of
from surveillance.venue.folder import VenueFolder
from surveillance.venue.model import days_in
from surveillance.venue.settings import FILE_NAME, FORMAT_VERSION

MARKER = "SIMULATED.txt"
EXCHANGES: dict[str, type[Simulation]] = {"cbot": FuturesExchange, "nqlx": FuturesExchange, "rts8": ShareMarket}


def simulate(
    out: str | os.PathLike[str],
    *,
    rulebook: str = "cbot",
    quarter: str | None = None,
    month: str | None = None,
    first: date | None = None,
    last: date | None = None,
    seed: int = 1,
    products: int = 6,
    ticks: int = 2000,
    progress: Progress = no_progress,
) -> Path:
    """Write a made-up venue for a period: by default 2024Q1, or 2024-03 under rts8.

    The same arguments give the same rows. `ticks` is the price changes a day in each product.
    """
    if rulebook not in EXCHANGES:
        raise refusal("--rulebook", f"{rulebook!r} cannot be simulated", f"Use one of {', '.join(EXCHANGES)}")
    if products < 2 or ticks < 100 or seed < 0:
        raise refusal("simulate", "needs at least 2 products, 100 ticks and a seed of 0 or more", "Raise the number")
    exchange = EXCHANGES[rulebook]
    period = simulated_period(rulebook, quarter, month, first, last)
    with replacing(Path(out), _require_simulated) as space:
        (space.new / FILE_NAME).write_text(f"format_version = {FORMAT_VERSION}\n{exchange.settings(rulebook, period)}")
        habits = "".join(f"{character.dealer:10}{character.habit}\n" for character in exchange.cast)
        (space.new / MARKER).write_text(f"Everything here is simulated, from seed {seed}. No firm is real.\n\n{habits}")
        days = days_in(VenueFolder.open(space.new).settings, None, period)
        if not days:
            raise refusal(period, "holds no trading day", "Choose another period")
        exchange(rulebook, days, products).write(space.new, seed, ticks, progress)
    return Path(out)


def simulated_period(
    rulebook: str, quarter: str | None, month: str | None, first: date | None, last: date | None
) -> Period:
    if quarter or month or first or last:
        return period_of(quarter, first, last, month=month)
    return EXCHANGES[rulebook].usual_period


def _require_simulated(folder: Path) -> None:
    marked_by(MARKER, "a simulated venue")(folder)
    if os.path.lexists(folder / REGISTER):
        problem = "holds signed decisions, so its folder is not overwritten"
        raise refusal(folder / REGISTER, problem, "Name another folder")
    own = {FILE_NAME, MARKER, *(f"{name}.csv" for name in TABLES)}
    require_only(folder, own, [f"{log}/????-??-??.parquet" for log in LOGS])
