"""The margin that dealers would owe as customers, where the benefit is an exemption and the venue has positions."""

from typing import NamedTuple

from surveillance.core import formatting
from surveillance.report.tables import ReviewTables

_TABLE = "margin_at_stake"


class MarginAtStake(NamedTuple):
    initial: str
    maintenance: str


def margin_at_stake(tables: ReviewTables, dealer: str) -> MarginAtStake | None:
    if _TABLE not in tables.review.table_names or tables.of(dealer, _TABLE).is_empty():
        return None
    amounts = tables.of(dealer, _TABLE).select(MarginAtStake._fields).row(0)
    return MarginAtStake(*(formatting.money(amount, tables.currency) for amount in amounts))
