"""Written agreements that are stricter than the rule. Breaching one never touches the exemption."""

import polars as pl

from surveillance.judge.findings import Comparison, Standards, described
from surveillance.judge.record import Facts, Rate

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
    quoting = facts["agreement_quoting"].group_by("dealer", scope=pl.format("{} month {}", "product", "rank"))
    replies = facts["agreement_requests"].group_by("dealer", scope="product")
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
