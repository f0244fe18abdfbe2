"""A row of the tests table in words: measured, required, and the room left."""

from fractions import Fraction

import polars as pl

from surveillance.core import formatting
from surveillance.pages.html import Mark, Row, words
from surveillance.rulebooks.programme import Programme
from surveillance.rulebooks.vocabulary import TestClause

HEADINGS = ("Test", "Scope", "Measured", "Required", "=Room left", "Result")
MEASURES = {"presence": "Conforming time", "requests": "Requests answered", "near_best": "Time near the best market"}
CONDITIONS = {
    "member": "Member of the exchange",
    "registration": "Qualifying registration",
    "records": "Keeps records",
    "written_agreement": "Written agreement",
}
_ENOUGH = {"presence": "quoted for long enough", "requests": "with enough replies", "near_best": "near the best market"}
_BLOCKS = {
    "share_of_volume": "Exchange volume in passing products",
    "assigned_trading": "Trading in assigned products",
    "limited_assignment": "Assignment counts as limited",
    "few_products": "The exchange lists few products",
    "unassigned_days": "Has an assignment",
    "every_assigned_product": "Passes with the other products",
}


def in_reading_order(tests: pl.DataFrame) -> pl.DataFrame:
    """The period's own tests, then failures and then passes, each with the nearest to its threshold first."""
    is_summary = (pl.col("scope") == "period") | pl.col("at_most")
    share = pl.col("numerator").cast(pl.Float64) / pl.col("denominator").cast(pl.Float64)
    distance = pl.when(is_summary).then(0).otherwise((share - pl.col("required")).abs())
    return tests.sort(~is_summary, ~is_summary & pl.col("passed"), distance, maintain_order=True)


def clause_of(row: Row, programme: Programme) -> TestClause | None:
    names = programme.tests_of(row["path"]) if row["path"] in programme.paths else programme.tests
    return next((programme.tests[name] for name in names if programme.recorded_name(name) == row["test"]), None)


def title(row: Row, programme: Programme | None) -> str:
    """What a test measures. Without its programme, only its name."""
    if row["path"] == "eligibility":
        return CONDITIONS[row["test"]]
    clause = clause_of(row, programme) if programme else None
    if programme is None or clause is None:
        return words(row["test"]).capitalize()
    if clause.block:
        return _BLOCKS[clause.block]
    if clause.of[0] in programme.duties:
        kind = programme.duties[clause.of[0]].kind
        has_twin = sum(duty.kind == kind for duty in programme.duties.values()) > 1
        return f"{MEASURES[kind]} ({words(clause.of[0])})" if has_twin else MEASURES[kind]
    counted = f"{_noun(row['unit'])}s".capitalize()
    duty = programme.duty_of(clause.of[0]) if len(clause.of) == 1 else None
    return f"{counted} {_ENOUGH[programme.duties[duty].kind] if duty else 'that pass'}"


def _noun(unit: str) -> str:
    return unit.removesuffix("s") if unit in ("requests", "contracts") else words(unit)


def amount(size: int, unit: str) -> str:
    return formatting.duration(size) if unit == "ns" else formatting.counted(size, _noun(unit))


def shortfall(size: int, unit: str) -> str:
    """Time is rounded up, so that making it up is enough."""
    return formatting.shortfall(size) if unit == "ns" else amount(size, unit)


def scope_of(row: Row) -> str:
    return "" if row["scope"] in ("period", "dealer") else str(row["scope"])


def measured(row: Row) -> str:
    part = int(row["numerator"])
    whole = amount(int(row["denominator"]), row["unit"])
    if not part:
        return f"none of {whole}"
    share = formatting.percent(Fraction(part, int(row["denominator"])), Fraction(row["required_exact"]))
    if row["unit"] == "ns":
        return f"{share} of {whole}"
    return f"{part:,} of {whole}" if _is_count(row) else f"{part:,} of {whole} ({share})"


def _is_count(row: Row) -> bool:
    """Of days, products and so on, where a share would add nothing."""
    return row["unit"] not in ("ns", "requests", "contracts")


def _required(row: Row) -> str:
    needed = int(row["needed"])
    required = Fraction(row["required_exact"])
    is_round = (required * 10**6).denominator == 1
    share = formatting.stated_percent(required) if is_round else formatting.percent(required)
    if row["unit"] == "ns":
        return f"{share} by {row['source']}"
    count = f"at most {needed:,}" if row["at_most"] else f"{needed:,} needed"
    return f"{count} by {row['source']}" if _is_count(row) else f"{count} ({share} by {row['source']})"


def _result(row: Row) -> Mark:
    if row["passed_at_worst"] != row["passed_at_best"]:
        return Mark("unknown")
    return Mark("passed" if row["passed"] else "failed")


def cells(row: Row, programme: Programme | None = None) -> list[object]:
    named: list[object] = [title(row, programme), scope_of(row)]
    if row["path"] == "eligibility":
        return [*named, "yes" if row["passed"] else "no", "yes", "", _result(row)]
    if row["at_most"]:  # past it the dealer fails nothing; the stricter tests apply
        return [*named, measured(row), _required(row), "", "yes" if row["passed"] else "no"]
    room = int(row["numerator"]) - int(row["needed"])
    left = "none"
    if room > 0:
        left = f"{amount(room, row['unit'])} to spare"
    if room < 0:
        left = f"{shortfall(-room, row['unit'])} short"
    return [*named, measured(row), _required(row), left, _result(row)]
