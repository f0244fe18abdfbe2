"""Portfolio margin, account by account."""

from decimal import Decimal

import polars as pl

from surveillance.core.formatting import some
from surveillance.margin import deficiencies, eligibility
from surveillance.margin.accounts import Account
from surveillance.margin.amounts import ZERO, count, money
from surveillance.margin.charges import priced
from surveillance.margin.classes import class_lines
from surveillance.margin.legs import Leg, combined, whole
from surveillance.margin.results import AccountMargin, Line, Valuation
from surveillance.margin.rules import Rules
from surveillance.margin.schedule import BASES
from surveillance.margin.strategy import netted
from surveillance.margin.valuation import moves_by_type, series_of, supplied_values, valuations


def portfolio_margins(
    accounts: list[Account], rules: Rules, table: pl.DataFrame | None, rate: Decimal | None, notes: list[str]
) -> tuple[list[AccountMargin], list[Valuation]]:
    holdings = [combined(account.legs, net=True) for account in accounts]
    covered = [[leg for leg in legs if eligibility.is_covered(leg, rules)] for legs, _ in holdings]
    supplied = None if table is None else supplied_values(table)
    values = valuations((leg for legs in covered for leg in legs), supplied, rate, rules, notes)
    moves, equities = moves_by_type(rules), deficiencies.equity_by_owner(accounts)
    margins, uncovered = [], dict[str, int]()
    for account, (held, flat), legs in zip(accounts, holdings, covered, strict=True):
        lines, risks = class_lines(legs, values, moves, rules)
        lines += [line for leg in legs if leg.kind == "convertible" and leg.long for line in _conversion(leg, rules)]
        others = [leg for leg in held if not eligibility.is_covered(leg, rules)]
        uncovered |= {leg.underlying: 0 for leg in others}
        lines += priced(others, dict.fromkeys(BASES, ()), rules)
        margin = AccountMargin.of((account.name,), lines + netted(flat, rules.cite("requirement")))
        margin.risks = risks
        margin.estimate = any(values[series_of(leg)].is_estimate for leg in legs if leg.is_option)
        margin.tests = [
            *eligibility.tests(account, legs, others, rules),
            *(deposit.finding for deposit in account.deposits),
            deficiencies.minimum_equity(account, legs, equities[account.name], rules),
            *deficiencies.margin_deficiency(account, margin.maintenance, rules),
        ]
        margins.append(margin)
    if uncovered:
        notes.append(
            f"Not eligible for portfolio margin under {rules.book.title}, which covers listed products on broad-based"
            f" indexes only: positions in {some(list(uncovered))}. Each is charged alone, at strategy-based rates."
            " Name broad-based indexes with --indexes, or use --rulebook nasd."
        )
    return margins, list(values.values())


def _conversion(leg: Leg, rules: Rules) -> list[Line]:
    """A convertible is valued as the stock that it converts into, so whatever converting would lose is added."""
    amount = leg.units * (leg.price + leg.strike - leg.spot)
    if amount <= ZERO:
        return []
    each = f"{money(leg.price)} price + {money(leg.strike)} to pay - {money(leg.spot)} stock"
    formula = f"{count(leg.units)} shares x ({each}) = {money(amount)}"
    return [Line("both", "Conversion loss", whole([leg]), formula, amount, rules.cite("conversion_loss"))]
