"""margin."""

import sys
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import surveillance
from surveillance.cli import flags
from surveillance.core.formatting import counted

if TYPE_CHECKING:
    from surveillance import Margin
    from surveillance.margin.results import AccountMargin

_MOST_IN_FULL = 20  # accounts whose lines are printed unasked
_MOST_LISTED = 500


def _file(about: str) -> Any:
    return typer.Option(metavar="FILE", help=about)


def margin(
    positions: Annotated[str, typer.Argument(metavar="POSITIONS", help="A table with one row for each leg.")],
    rulebook: Annotated[str, typer.Option(metavar="NAME", help="cbot, nqlx, federal, nasd, cboe or a rulebook file.")],
    as_of: Annotated[date, flags.date_option("--as-of", "The day whose closing prices these are.")],
    indexes: Annotated[str | None, _file("Each index's type, product group and components.")] = None,
    accounts: Annotated[str | None, _file("Each account's type, owner, equity and approvals.")] = None,
    collateral: Annotated[str | None, _file("Deposits, with their haircuts.")] = None,
    values: Annotated[str | None, _file("An approved model's theoretical values, for nasd and cboe.")] = None,
    rate: Annotated[str | None, typer.Option(metavar="0.053", help="The interest rate, for valuing options.")] = None,
    net_capital: Annotated[str | None, typer.Option(metavar="DOLLARS", help="The firm's, for nasd and cboe.")] = None,
    over_ceiling_since: Annotated[
        date | None, flags.date_option("--over-ceiling-since", "When requirements passed the net capital ceiling.")
    ] = None,
    show: Annotated[
        list[str] | None, typer.Option(metavar="ACCOUNT", help="Print only this account. Repeatable.")
    ] = None,
    read: flags.Read = None,
    as_json: flags.Json = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="A folder to write the page and tables to.")] = None,
) -> None:
    """Compute the margin that accounts owe as customers.

    Example: surveil margin positions.csv --rulebook cbot --as-of 2024-03-28 --out margin
    """
    from surveillance.cli import terminal
    from surveillance.reading.toml_files import pairs

    result = surveillance.compute_margin(
        positions,
        rulebook=rulebook,
        as_of=as_of,
        indexes=indexes,
        accounts=accounts,
        collateral=collateral,
        values=values,
        rate=rate,
        net_capital=net_capital,
        over_ceiling_since=over_ceiling_since,
        read=pairs("--read", read or ()),
    )
    chosen = [result.account(name) for name in show or ()]
    if out:
        from surveillance.margin.page import write_margin

        write_margin(result, out)
    if as_json:
        sys.stdout.writelines((replace(result, accounts=chosen) if chosen else result).json_pieces())
        return
    _show_margin(result, chosen)
    if out:
        terminal.say()
        terminal.say(f"Open {out / 'index.html'}")


def _show_margin(result: "Margin", chosen: list["AccountMargin"]) -> None:
    from surveillance.cli import terminal

    terminal.say(f"Margin under {result.rules.book.title}, at the close of {result.as_of}", "bold")
    in_full = chosen or (result.accounts if len(result.accounts) <= _MOST_IN_FULL else [])
    for account in in_full:
        _show_account(account)
    if not chosen and len(result.accounts) > 1:
        _show_totals(result)
    if result.accounts and not in_full:
        terminal.say("For an account's lines, add --show ACCOUNT; for all of them, --json or --out DIR.")
    firm = [f"{test.finding}. [{test.citation}]" for test in result.tests if test.status != "no_data"]
    terminal.say_each("The firm", firm)
    terminal.say_each("Notes", result.notes, "bold yellow")
    if untested := result.untested():
        terminal.say()
        terminal.say(f"These tests had no data: {', '.join(untested)}. Account facts go in --accounts FILE.", "yellow")


def _show_account(account: "AccountMargin") -> None:
    from surveillance.cli import terminal

    terminal.say()
    totals = f"initial {account.initial:,}, maintenance {account.maintenance:,}"
    if account.estimate:
        totals += " (an estimate)"
    terminal.say(f"{account.account}: {totals}", "bold")
    rows = []
    for line in sorted(account.lines, key=lambda line: line.basis):
        basis = "initial and maintenance" if line.basis == "both" else line.basis
        rows += [f"  {line.name} ({basis}) [{line.citation}]", *(f"      {leg}" for leg in line.leg_names())]
        rows.append(f"      {line.formula}")
    for test in account.tests:
        name = test.test.replace("_", " ").capitalize()
        if test.status == "failed":
            name += " (FAILED)"
        if test.status != "no_data":
            rows.append(f"  {name}: {test.finding}. [{test.citation}]")
    for row in rows:
        print(terminal.harmless(row))


def _show_totals(result: "Margin") -> None:
    import polars as pl

    from surveillance.cli import terminal

    listed = result.accounts
    if len(listed) > _MOST_LISTED:
        listed = sorted(listed, key=lambda account: -account.maintenance)[:_MOST_LISTED]
    failed = [
        ", ".join(dict.fromkeys(test.test for test in account.tests if test.status == "failed")) for account in listed
    ]
    totals = pl.DataFrame(
        {
            "account": [account.account for account in listed],
            "initial": [account.initial for account in listed],
            "maintenance": [account.maintenance for account in listed],
        }
    )
    totals = totals.with_columns(pl.Series("tests failed", failed)) if any(failed) else totals
    terminal.show_table(totals, "Totals")
    if left_out := len(result.accounts) - len(listed):
        failing = sum(any(test.status == "failed" for test in account.tests) for account in result.accounts)
        terminal.say(f"Not listed: {counted(left_out, 'smaller account')}. In all, {failing:,} fail a test.")
