"""What differs between two reviews."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any

import polars as pl

from surveillance.results.as_reviewed import venue_of
from surveillance.results.saved import Review, open_review


@dataclass(frozen=True)
class Difference:
    """Only the rows that differ. Columns ending in _a and _b are the two reviews'; `change` says how."""

    verdicts: pl.DataFrame
    paths: pl.DataFrame
    tests: pl.DataFrame
    inputs: pl.DataFrame
    settings: pl.DataFrame  # the period, options, policy, programme, rules and versions

    @property
    def is_empty(self) -> bool:
        return all(getattr(self, field.name).is_empty() for field in fields(self))


def diff(a: str | os.PathLike[str], b: str | os.PathLike[str]) -> Difference:
    """Compare the reviews saved in two folders. They may be of different formats, periods and programmes."""
    both = (open_review(a), open_review(b))
    return Difference(
        verdicts=_differing([review.verdicts for review in both], ["dealer"], ["verdict", "provisional"]),
        paths=_differing([review.paths for review in both], ["dealer", "path"], ["outcome", "open"]),
        tests=_differing(
            [review.tests for review in both],
            ["dealer", "path", "test", "scope"],
            ["numerator", "denominator", "required_exact", "passed"],
        ),
        inputs=_differing([_inputs(review) for review in both], ["table", "name"], ["rows", "sha256"]),
        settings=_differing([_settings(review) for review in both], ["setting"], ["value"]),
    )


def _differing(frames: Sequence[pl.DataFrame], keys: list[str], values: list[str]) -> pl.DataFrame:
    a, b = (
        frame.select(*keys, pl.col(values).name.suffix(f"_{side}"), pl.lit(True).alias(f"in_{side}"))
        for frame, side in zip(frames, "ab", strict=True)
    )
    is_unequal = pl.any_horizontal(pl.col(f"{name}_a").ne_missing(pl.col(f"{name}_b")) for name in values)
    change = (
        pl.when(pl.col("in_a").is_null())
        .then(pl.lit("added"))
        .when(pl.col("in_b").is_null())
        .then(pl.lit("removed"))
        .when(is_unequal)
        .then(pl.lit("changed"))
    )
    paired = (f"{name}_{side}" for name in values for side in "ab")
    rows = a.join(b, on=keys, how="full", coalesce=True, nulls_equal=True)
    return rows.select(*keys, change.alias("change"), *paired).drop_nulls("change").sort(keys)


def _inputs(review: Review) -> pl.DataFrame:
    schema = pl.Schema({"table": pl.String, "name": pl.String, "rows": pl.Int64, "sha256": pl.String})
    return pl.DataFrame([[entry[name] for name in schema] for entry in review.manifest["inputs"]], schema, orient="row")


def _settings(review: Review) -> pl.DataFrame:
    """As today's format has them, so that a setting which an older one lacked shows as its default."""
    manifest, venue = review.manifest, venue_of(review)
    rules = defaultdict(list)
    for rule in manifest["rulebook"]["rules"]:
        rules[rule["key"]].append(f"{rule['shown']} from {rule['from']}")
    settings = venue.settings.model_dump(mode="json")
    settings["policy"] = {name: _plain_number(value) for name, value in settings["policy"].items()}
    settings |= {
        "period": manifest["period"],
        "options": {name: value for name, value in manifest["options"].items() if name != "changes"},
        "versions": manifest["versions"] | {"format": manifest["format_version"]},
        "delta_version": {entry["table"]: entry.get("delta_version") for entry in manifest["inputs"]},
        "rules": {key: "; ".join(dated) for key, dated in rules.items()},
        "programme": venue.rulebook.stored()["parts"],
    }
    return pl.DataFrame(list(_flattened(settings)), {"setting": pl.String, "value": pl.String}, orient="row")


def _plain_number(value: object) -> object:
    """0.9 and 0.90 are one setting."""
    if isinstance(value, str) and "." in value:
        return value.rstrip("0").rstrip(".")
    return value


def _flattened(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value is not None:
            yield prefix + key, str(value)
