"""Written agreements that are stricter than the rule. Breaching one never touches the exemption."""

import polars as pl

from surveillance.judge import nqlx
from surveillance.judge.findings import Comparison, Standards, described
from surveillance.judge.record import Facts, Rate
from surveillance.venue.model import Venue

SCHEMA = pl.Schema(
    dict.fromkeys(("dealer", "test", "scope"), pl.String)
    | {
        "numerator": pl.Int64,
        "denominator": pl.Int64,
        "required": pl.Float64,
        "passed": pl.Boolean,
        "finding": pl.String,
    }
)


def agreements(standards: Standards, facts: Facts) -> pl.DataFrame:
    """The same presence and response rates as the rule's paths ask for, measured on the agreed terms."""
    if standards.venue.rulebook.has("requests.response_rate"):
        rate = standards.rule("requests.response_rate")
    else:
        rate = standards.policy("response_rate", "e1_requests")
    quotes, requests = _owed(standards.venue, facts["agreement_quoting"], facts["agreement_requests"])
    quoting = quotes.group_by("dealer", scope=pl.format("{} month {}", "product", "rank"))
    replies = requests.group_by("dealer", scope="product")
    outcome = pl.col("outcome")
    measured = (
        ("presence", standards.presence, quoting.agg(pl.col("ok_ns", "required_ns").sum())),
        (
            "response_rate",
            rate,
            replies.agg(answered=(outcome == "answered").sum(), scored=(outcome != "excused").sum()),
        ),
    )
    rows = []
    for test, threshold, sums in measured:
        for dealer, scope, part, whole in sums.iter_rows():
            if whole:
                made = Comparison(test, scope, Rate(part, whole), threshold)
                rows.append((dealer, test, scope, part, whole, float(threshold.value), made.passed, described(made)))
    return pl.DataFrame(sorted(rows), schema=SCHEMA, orient="row")


def _owed(venue: Venue, quotes: pl.DataFrame, requests: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """An NQLX agreement under e2 alone asks for no continuous quotes, and for replies only in its specified months."""
    if venue.rulebook.family != "nqlx":
        return quotes, requests
    repliers = [dealer.dealer for dealer in venue.dealers if not nqlx.is_open("e1", dealer)]
    specified = {
        (day, assigned.dealer, assigned.product): assigned.rfq_months
        for day in requests["date"].unique()
        for assigned in venue.assigned(day)
        if assigned.dealer in repliers and assigned.rfq_months is not None
    }
    keys = requests.select("date", "dealer", "product", "rank").unique()
    unspecified = [key for key in keys.iter_rows() if key[3] not in specified.get(key[:3], key[3:])]
    return (
        quotes.filter(~pl.col("dealer").is_in(repliers)),
        requests.join(pl.DataFrame(unspecified, schema=keys.schema, orient="row"), on=keys.columns, how="anti"),
    )
