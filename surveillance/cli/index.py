"""index listing, limit, settle and adjust."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from surveillance.cli import flags
from surveillance.core.errors import refusal

if TYPE_CHECKING:
    from surveillance.index import Result
    from surveillance.pages.html import Grid

app = typer.Typer(
    help="Narrow-based index futures: listing standards, position limits, settlement and share lots.\n\n"
    "Example: surveil index settle --month 2003-04",
    no_args_is_help=True,
    rich_markup_mode=None,
)


def _option(metavar: str, about: str, *flag: str) -> Any:
    return typer.Option(*flag, metavar=metavar, help=about)


def _components(about: str) -> Any:
    return typer.Argument(metavar="COMPONENTS", help=f"A table of {about}.")


Out = Annotated[Path | None, _option("DIR", "Also write a page and the JSON to this folder.")]
Rulebook = Annotated[str, _option("NAME", "onechicago or a rulebook file.")]
RulesOn = Annotated[date | None, flags.date_option("--date", "The day whose rules apply. By default, today.")]
Closed = Annotated[
    list[date] | None, flags.date_option("--closed", "An NYSE day that was not a business day. Repeatable.")
]
OpenVenue = Annotated[list[date] | None, flags.date_option("--open", "A business day with the NYSE shut. Repeatable.")]
Divisor = Annotated[str | None, _option("D", "The index divisor: the value of the lots over the level.")]


@dataclass(frozen=True)
class _Output:
    out: Path | None
    as_json: bool
    as_csv: bool

    def __post_init__(self) -> None:
        if self.as_json and self.as_csv:
            raise refusal("--csv", "cannot go with --json", "Keep one")

    def show(self, result: "Result", rows: Sequence[dict[str, Any]], columns: Sequence[str] = ()) -> None:
        """`rows` are what --csv prints, and `columns` their names if there may be none."""
        from surveillance.cli import terminal
        from surveillance.index import page as report

        page = report.save(result, self.out) if self.out else None
        if self.as_json:
            terminal.print_json(report.document(result))
        elif self.as_csv:
            _print_csv(rows, columns or list(rows[0]))
            for note in result.notes:
                terminal.say(note, stderr=True)
        else:
            view = report.view_of(result)
            for mark, line in view.lead:
                terminal.say(f"{mark.word.replace('_', ' ').capitalize()}. {line}" if mark else line, "bold")
            for heading, grid in view.sections.items():
                _show_grid(heading, grid)
            terminal.say_each("Notes", result.notes, "bold yellow")
            if page:
                terminal.say()
                terminal.say(f"Open {page}")


def _print_csv(rows: Sequence[dict[str, Any]], columns: Sequence[str]) -> None:
    import polars as pl

    from surveillance.cli import terminal

    def plain(cell: object) -> object:
        return f"{cell:f}" if isinstance(cell, Decimal) else " ".join(cell) if isinstance(cell, tuple) else cell

    terminal.show_rows(pl.DataFrame({name: [plain(row[name]) for row in rows] for name in columns}), False, True)


def _show_grid(heading: str, grid: "Grid") -> None:
    import polars as pl

    from surveillance.cli import terminal
    from surveillance.pages.html import Mark

    columns = {}
    for name, cells in zip(grid.headings, zip(*grid.rows, strict=True), strict=False):
        texts = [cell.word if isinstance(cell, Mark) else str(cell) for cell in cells]
        width = max(len(name) - 1, *map(len, texts)) if name.startswith(">") else 0
        columns[name.lstrip(">=").rjust(width)] = [text.rjust(width) for text in texts]
    if columns:
        terminal.show_table(pl.DataFrame(columns), heading)
    if grid.omitted:
        terminal.say(f"{grid.omitted:,} more rows are given by --csv or --json.")


def _pairs(flag: str, texts: list[str] | None) -> dict[str, str]:
    from surveillance.reading.toml_files import pairs

    chosen: dict[str, str] = {}
    for text in texts or ():
        for key, value in pairs(flag, [text]).items():
            if chosen.setdefault(key, value) != value:
                raise refusal(flag, f"{key!r} is given as both {chosen[key]!r} and {value!r}", "Keep one")
    return chosen


@app.command()
def listing(
    components: Annotated[str, _components("symbol, shares and price, and what is known of each stock")],
    on: Annotated[date, flags.date_option("--date", "The Selection Date, or the day of the maintenance test.")],
    daily: Annotated[str | None, _option("FILE", "History: date, symbol, close, volume and perhaps share_lot.")] = None,
    stage: Annotated[str | None, _option("NAME", "initial or maintenance. By default, both.")] = None,
    facts: Annotated[
        list[str] | None,
        _option(
            "KEY=VALUE",
            "report_seconds, am_settled, qualifying_securities, initial_components, created or rebalanced. Repeatable.",
            "--fact",
        ),
    ] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit 1 unless every standard is met.")] = False,
    closed: Closed = None,
    opened: OpenVenue = None,
    rulebook: Rulebook = "onechicago",
    read: flags.Read = None,
    out: Out = None,
    as_json: flags.Json = False,
    as_csv: flags.Csv = False,
) -> None:
    """Test an index against the listing standards.

    Example: surveil index listing components.csv --date 2004-01-02 --daily daily.csv --fact report_seconds=15
    """
    from surveillance.index import Standard, listing_standards

    output = _Output(out, as_json, as_csv)
    result = listing_standards(
        components,
        daily,
        on=on,
        stage=stage,
        facts=_pairs("--fact", facts),
        closed=closed or (),
        opened=opened or (),
        rulebook=rulebook,
        read=_pairs("--read", read),
    )
    columns = [part.name for part in fields(Standard) if part.name != "findings"]
    output.show(result, [*map(vars, result.standards)], columns)
    if strict and set(result.status.values()) != {"met"}:
        raise typer.Exit(1)


@app.command()
def limit(
    components: Annotated[str, _components("symbol, shares, price, market_cap and ssf_limit")],
    level: Annotated[str, _option("L", "The index level.")],
    multiplier: Annotated[str, _option("M", "The contract multiplier, in dollars.")],
    sp500_level: Annotated[str, _option("S", "The S&P 500 on the Selection Date.")],
    sp500_cap: Annotated[str, _option("C", "Its market cap then, in dollars.")],
    positions: Annotated[str | None, _option("FILE", "Positions to check: date, account, month, quantity.")] = None,
    month: Annotated[
        str | None, _option("2003-09", "The expiring contract. By default, each in the positions.")
    ] = None,
    last_trading_day: Annotated[
        date | None, flags.date_option("--last-trading-day", "That month's. By default, its settlement day.")
    ] = None,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit 1 if an account is over, or a day has no data.")
    ] = False,
    on: RulesOn = None,
    closed: Closed = None,
    opened: OpenVenue = None,
    rulebook: Rulebook = "onechicago",
    read: flags.Read = None,
    out: Out = None,
    as_json: flags.Json = False,
    as_csv: flags.Csv = False,
) -> None:
    """Work out the position limit, and list the accounts over it.

    Example: surveil index limit components.csv --level 80 --multiplier 500 --sp500-level 1000 --sp500-cap 9.2e12
    """
    from surveillance.index import Excess, position_limit

    output = _Output(out, as_json, as_csv)
    if strict and positions is None:
        raise refusal("--strict", "has no positions to check", "Give --positions too")
    result = position_limit(
        components,
        level=level,
        multiplier=multiplier,
        sp500_level=sp500_level,
        sp500_cap=sp500_cap,
        positions=positions,
        month=month,
        last_trading_day=last_trading_day,
        on=on,
        closed=closed or (),
        opened=opened or (),
        rulebook=rulebook,
        read=_pairs("--read", read),
    )
    if result.over_limit is None:
        output.show(result, [*map(vars, result.workings)])
    else:
        output.show(result, [*map(vars, result.over_limit)], [part.name for part in fields(Excess)])
    if strict and (result.over_limit or any(expiry.days_without_positions for expiry in result.expiries or ())):
        raise typer.Exit(1)


@app.command()
def settle(
    month: Annotated[str, _option("2003-09", "The contract month.")],
    components: Annotated[str | None, _components("symbol, shares and open. Without it, only the day is given")] = None,
    divisor: Divisor = None,
    multiplier: Annotated[str | None, _option("M", "The contract multiplier, to value one contract.")] = None,
    fallbacks: Annotated[
        list[str] | None,
        _option(
            "SYMBOL=WORD",
            "The officer's choice for a stock that did not open: last_price or next_open. Repeatable.",
            "--fallback",
        ),
    ] = None,
    fixed_price: Annotated[str | None, _option("P", "The price that the clearing house has fixed.")] = None,
    closed: Closed = None,
    opened: OpenVenue = None,
    rulebook: Rulebook = "onechicago",
    read: flags.Read = None,
    out: Out = None,
    as_json: flags.Json = False,
    as_csv: flags.Csv = False,
) -> None:
    """Give a contract's final settlement day and price.

    Example: surveil index settle openings.csv --month 2003-09 --divisor 500 --fallback ELM=last_price
    """
    from surveillance.index import final_settlement

    output = _Output(out, as_json, as_csv)
    result = final_settlement(
        components,
        month=month,
        divisor=divisor,
        multiplier=multiplier,
        fallbacks=_pairs("--fallback", fallbacks),
        fixed_price=fixed_price,
        closed=closed or (),
        opened=opened or (),
        rulebook=rulebook,
        read=_pairs("--read", read),
    )
    columns = ("month", "settlement_day", "final_settlement_price", "basis", "contract_value", "citation")
    output.show(result, [vars(result)], columns)


@app.command()
def adjust(
    components: Annotated[str, _components("symbol and price (the last close), and with --actions, shares")],
    actions: Annotated[
        str | None, _option("FILE", "One day's corporate actions. Without it, new lots are set.")
    ] = None,
    divisor: Divisor = None,
    on: RulesOn = None,
    rulebook: Rulebook = "onechicago",
    read: flags.Read = None,
    out: Out = None,
    as_json: flags.Json = False,
    as_csv: flags.Csv = False,
) -> None:
    """Set share lots, or adjust them for corporate actions.

    Example: surveil index adjust components.csv --actions actions.csv --csv > adjusted.csv
    """
    from surveillance.index import share_lots

    output = _Output(out, as_json, as_csv)
    result = share_lots(components, actions, divisor=divisor, on=on, rulebook=rulebook, read=_pairs("--read", read))
    output.show(result, [*map(vars, result.components)], ("symbol", "shares", "price"))
