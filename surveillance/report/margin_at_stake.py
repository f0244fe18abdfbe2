"""The margin that dealers would owe as customers, where the venue has positions."""

from surveillance.pages.html import Grid, Link, Mark
from surveillance.report.tables import ReviewTables

TABLE = "margin_at_stake"


def stake_grid(facts: ReviewTables, links: dict[str, Link], verdict_of: dict[str, Mark]) -> Grid | None:
    if TABLE not in facts.review.table_names:
        return None
    rows = [
        (links[dealer], verdict_of[dealer], f"${row['initial']:,.2f}", f"${row['maintenance']:,.2f}")
        for dealer in links
        for row in facts.of(dealer, TABLE).iter_rows(named=True)
    ]
    return Grid.of(("Dealer", "Verdict", ">Initial margin", ">Maintenance margin"), rows)


def own_stake(facts: ReviewTables, dealer: str) -> list[str] | None:
    if TABLE not in facts.review.table_names or facts.of(dealer, TABLE).is_empty():
        return None
    return [f"${amount:,.2f}" for amount in facts.of(dealer, TABLE).select("initial", "maintenance").row(0)]
