"""A row of the tests table in words: measured, required, and the room left."""

from fractions import Fraction

import polars as pl

from surveillance.core import formatting
from surveillance.pages.html import Mark
from surveillance.report.tables import Row

# For each test: its name, and what it counts.
TESTS = {
    "member": ("Member of the exchange", ""),
    "registration": ("Qualifying registration", ""),
    "records": ("Keeps records", ""),
    "written_agreement": ("Written agreement", ""),
    "assigned": ("Has an assignment", ""),
    "presence": ("Conforming time", "ns"),
    "near_best": ("Time near the best market", "ns"),
    "response_rate": ("Requests answered", "request"),
    "products_passing": ("Products that pass", "product"),
    "products_near": ("Products near the best market", "product"),
    "limited_assignment": ("Assignment counts as limited", "product"),
    "meaningful_proportion": ("Exchange volume in passing products", "contract"),
    "activity": ("Trading in assigned products", "contract"),
    "days_passing": ("Days that pass", "day"),
}
HEADINGS = ("Test", "=Scope", "Measured", "Required", "=Room left", "Result")


def in_reading_order(tests: pl.DataFrame) -> pl.DataFrame:
    """The period's own tests, then failures, then the weakest."""
    summary = (pl.col("scope") == "period") | (pl.col("test") == "limited_assignment")
    room = pl.col("numerator") / pl.col("denominator") - pl.col("required")
    return tests.filter(pl.col("test") != "near_best").sort(
        ~summary, summary.not_() & pl.col("passed"), pl.when(summary).then(0).otherwise(room), maintain_order=True
    )


def cells(row: Row) -> list[object]:
    name, unit = TESTS[row["test"]]
    part, whole, needed, required = row["numerator"], row["denominator"], row["needed"], Fraction(row["required_exact"])
    result: object = Mark("passed" if row["passed"] else "failed")
    scope = "" if row["scope"] in ("period", "dealer") else row["scope"]
    if not unit:
        return [name, scope, "yes" if part else "no", "yes", "", result]
    room = needed - part if row["at_most"] else part - needed
    share, asked = (
        formatting.percent(Fraction(part, whole), required),
        f"{formatting.stated_percent(required)} by {row['source']}",
    )
    if unit == "ns":
        measured, amount = f"{share} of {formatting.duration(whole)}", formatting.duration(abs(room))
    else:
        measured, amount = f"{part:,} of {formatting.counted(whole, unit)}", formatting.counted(abs(room), unit)
        count = f"at most {needed:,}" if row["at_most"] else f"{needed:,} needed"
        by_count = unit == "product" and row["source"] == "rule"
        measured, asked = (
            (measured, f"{count} by rule") if by_count else (f"{measured} ({share})", f"{count} ({asked})")
        )
    if row["at_most"]:  # past it the dealer fails nothing; the stricter tests apply
        return [name, scope, measured, asked, "", "limited" if row["passed"] else "unlimited"]
    left = "none" if room == 0 else f"{amount} to spare" if room > 0 else f"{amount} short"
    return [name, scope, measured, asked, left, result]
