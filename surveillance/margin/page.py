"""The folder that `surveil margin --out` writes: a page, the JSON and the tables."""

import os
from decimal import Decimal
from importlib.metadata import version
from pathlib import Path
from typing import Any

from surveillance.core import formatting
from surveillance.core.exports import json_text
from surveillance.core.folders import marked_by, replacing, require_only
from surveillance.margin.amounts import cents, money, move
from surveillance.margin.outcome import FORMAT_VERSION, Margin
from surveillance.margin.results import AccountMargin, Finding, Risk
from surveillance.margin.tables import POINTS, STEPS
from surveillance.pages.chart_style import BLUE, GREY, RED, Figure, axis, figure, label
from surveillance.pages.html import Grid, Link, Mark, words, write_page

_MARKER = "margin-manifest.json"
_TEMPLATE = Path(__file__).with_name("page.html")
_MOST_ACCOUNTS = 50  # shown in full on the page
_MOST_LEGS = 30  # of one line
_MOST_CURVES = 6
_COLOURS = (BLUE, "#e69f00", "#3a9d7c", "#9467bd", RED, GREY)
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x", "triangle-down")
_POINT_NAMES = [words(point).capitalize() for point in POINTS]


def write_margin(margin: Margin, out: str | os.PathLike[str]) -> None:
    """Write the folder whole. It replaces only an earlier margin folder."""
    files = [file for _, file, _ in margin.inputs] + [file for file, _ in margin.rules.book.files]
    written = {_MARKER, "index.html", "margin.json", *(f"{name}.parquet" for name in margin.table_names)}

    def require_own(folder: Path) -> None:
        marked_by(_MARKER, "a margin folder")(folder)
        require_only(folder, written)

    with replacing(Path(out), require_own) as space:
        for name in margin.table_names:
            margin.table(name).write_parquet(space.new / f"{name}.parquet")
        with (space.new / "margin.json").open("w", encoding="ascii") as stream:
            stream.writelines(margin.json_pieces())
        write_page(space.new / "index.html", _TEMPLATE, **_page(margin))
        for file in files:
            file.require_unchanged()
        (space.new / _MARKER).write_text(json_text(_manifest(margin)) + "\n", encoding="ascii")


def _manifest(margin: Margin) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "version": version("dealer-surveillance"),
        "rulebook": margin.rulebook,
        "rulebook_files": [{"file": file.name, "sha256": digest} for file, digest in margin.rules.book.files],
        "as_of": margin.as_of,
        "rate": margin.rate,
        "inputs": [
            {"table": table, "file": file.name, "rows": rows, "sha256": file.sha256()}
            for table, file, rows in margin.inputs
        ],
    }


def _dollars(amount: Decimal | None) -> str:
    return "" if amount is None else formatting.money(cents(amount))


def _tests_with(account: AccountMargin, status: str) -> list[str]:
    return list(dict.fromkeys(words(test.test) for test in account.tests if test.status == status))


def _page(margin: Margin) -> dict[str, Any]:
    ranked = sorted(margin.accounts, key=lambda account: (not _tests_with(account, "failed"), -account.maintenance))
    totals = (
        (
            Link(account.account, f"#account-{at}") if at < _MOST_ACCOUNTS else account.account,
            *map(_dollars, (account.initial, account.maintenance, account.before_proceeds)),
            ", ".join(_tests_with(account, "failed")),
        )
        for at, account in enumerate(ranked)
    )
    headings = ("Account", ">Initial", ">Maintenance", ">Before proceeds", "Tests failed")
    rules = ((rule.about, rule.shown, str(rule.start), rule.citation) for rule in margin.rules.in_force.values())
    inputs = ((table, file.name, f"{rows:,}") for table, file, rows in margin.inputs)
    valuations = (
        (
            valued.leg.series,
            valued.source,
            valued.volatility and f"{valued.volatility:.2%}",
            money(valued.leg.price),
            *map(money, valued.values),
        )
        for valued in margin.valuations
    )
    return {
        "margin": margin,
        "initial": _dollars(sum((account.initial for account in ranked), Decimal(0))),
        "maintenance": _dollars(sum((account.maintenance for account in ranked), Decimal(0))),
        "totals": Grid.of(headings, totals, _MOST_ACCOUNTS, "accounts.parquet"),
        "firm": _tests(margin.tests),
        "accounts": [_account(account) for account in ranked[:_MOST_ACCOUNTS]],
        "valuations": Grid.of(
            ("Series", "Source", ">Volatility", ">Price", *(f">{name}" for name in _POINT_NAMES)),
            valuations,
            20,
            "valuations.parquet",
        ),
        "rules": Grid.of(("Rule", ">Value", "=From", "Citation"), rules),
        "inputs": Grid.of(("Table", "File", ">Rows"), inputs, 20),
        "version": version("dealer-surveillance"),
    }


def _tests(tests: list[Finding]) -> Grid:
    rows = (
        (
            words(test.test).capitalize(),
            Mark(test.status),
            f"{test.finding}.",
            _dollars(test.amount),
            str(test.due or ""),
            test.citation,
        )
        for test in tests
    )
    return Grid.of(("Test", "Result", "Finding", ">Amount", "=Due", "Citation"), rows, 40, "tests.parquet")


def _lines(account: AccountMargin, bases: tuple[str, ...]) -> Grid:
    rows = []
    for line in sorted(account.lines, key=lambda line: (line.offset is None, line.offset or 0)):
        if line.basis in bases:
            legs = line.leg_names()
            if len(legs) > _MOST_LEGS:
                legs[_MOST_LEGS:] = [f"and {len(legs) - _MOST_LEGS:,} more, in lines.parquet"]
            rows.append((line.name, legs, line.formula, money(line.amount), line.citation))
    return Grid.of(("Charge", "Legs", "Formula", ">Amount", "Citation"), rows, 40, "lines.parquet")


def _account(account: AccountMargin) -> dict[str, Any]:
    if all(line.basis == "both" for line in account.lines):
        pairings = {f"Initial and maintenance: {_dollars(account.maintenance)}": _lines(account, ("both",))}
    else:
        pairings = {
            f"Initial: {_dollars(account.initial)}": _lines(account, ("initial", "both")),
            f"Maintenance: {_dollars(account.maintenance)}": _lines(account, ("maintenance", "both")),
        }
    risks = sorted(account.risks, key=lambda risk: min(risk.gains))
    points = ((risk.underlying, _range(risk), *(f"{cents(gain):z,}" for gain in risk.gains)) for risk in risks)
    return {
        "name": account.account,
        "estimate": account.estimate,
        "pairings": pairings,
        "chart": _curves(risks[:_MOST_CURVES]) if risks else None,
        "uncharted": max(0, len(risks) - _MOST_CURVES),
        "points": Grid.of(("Class", "=Range", *(f">{name}" for name in _POINT_NAMES)), points, 20, "points.parquet"),
        "tests": _tests(account.tests),
    }


def _range(risk: Risk) -> str:
    return f"{move(risk.moves[0])} to {move(risk.moves[-1])}"


def _curves(risks: list[Risk]) -> Figure:
    traces = [
        {
            "type": "scatter",
            "mode": "lines+markers",
            "name": label(f"{risk.underlying} ({_range(risk)})"),
            "x": list(STEPS),
            "y": [float(cents(gain)) for gain in risk.gains],
            "text": [f"{move(share)}: {_dollars(gain)}" for share, gain in zip(risk.moves, risk.gains, strict=True)],
            "hoverinfo": "text+name",
            "line": {"color": colour},
            "marker": {"symbol": symbol, "size": 7},
        }
        for risk, colour, symbol in zip(risks, _COLOURS, _SYMBOLS, strict=False)
    ]
    across = axis("Valuation point", tickvals=list(STEPS), ticktext=_POINT_NAMES)
    up = axis("Gain or loss", tickformat="$,.0f", zeroline=True, zerolinecolor=GREY, rangemode="tozero")
    return figure(traces, across, up, showlegend=True)
