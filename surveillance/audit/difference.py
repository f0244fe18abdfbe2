"""What differs between two reviews."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any

import polars as pl

from surveillance.results.saved import Review, open_review


@dataclass(frozen=True)
class Difference:
    """Only the rows that differ. Columns ending in _a and _b are the two reviews'; `change` says how."""

    verdicts: pl.DataFrame
    paths: pl.DataFrame
    tests: pl.DataFrame
    inputs: pl.DataFrame
    settings: pl.DataFrame  # the period, options, policy, rules and versions

    @property
    def is_empty(self) -> bool:
        return all(getattr(self, field.name).is_empty() for field in fields(self))


def diff(a: str | os.PathLike[str], b: str | os.PathLike[str]) -> Difference:
    """Compare the reviews saved in two folders."""
    both = (open_review(a), open_review(b))
    return Difference(
        _differing([review.verdicts for review in both], ["dealer"], ["verdict", "provisional"]),
        _differing([review.paths for review in both], ["dealer", "path"], ["outcome", "open"]),
        _differing(
            [review.tests for review in both],
            ["dealer", "path", "test", "scope"],
            ["numerator", "denominator", "required_exact", "passed"],
        ),
        _differing([_inputs(review) for review in both], ["table", "name"], ["rows", "sha256"]),
        _differing([_settings(review) for review in both], ["setting"], ["value"]),
    )


def _differing(frames: Sequence[pl.DataFrame], keys: list[str], values: list[str]) -> pl.DataFrame:
    a, b = (
        frame.select(*keys, pl.col(values).name.suffix(f"_{side}"), pl.lit(True).alias(side))
        for frame, side in zip(frames, "ab", strict=True)
    )
    change = pl.when(pl.col("a").is_null()).then(pl.lit("added")).when(pl.col("b").is_null()).then(pl.lit("removed"))
    unequal = pl.any_horizontal(pl.col(f"{name}_a").ne_missing(pl.col(f"{name}_b")) for name in values)
    paired = (f"{name}_{side}" for name in values for side in "ab")
    rows = a.join(b, on=keys, how="full", coalesce=True).filter(unequal)
    return rows.select(*keys, change.otherwise(pl.lit("changed")).alias("change"), *paired).sort(keys)


def _inputs(review: Review) -> pl.DataFrame:
    schema = pl.Schema({"table": pl.String, "name": pl.String, "rows": pl.Int64, "sha256": pl.String})
    return pl.DataFrame([[entry[name] for name in schema] for entry in review.manifest["inputs"]], schema, orient="row")


def _settings(review: Review) -> pl.DataFrame:
    manifest = review.manifest
    rules: dict[str, list[str]] = {}
    for rule in manifest["rulebook"]["rules"]:
        rules.setdefault(rule["key"], []).append(f"{rule['shown']} from {rule['from']}")
    options = {name: value for name, value in manifest["options"].items() if name != "changes"}
    applied = {"period": manifest["period"], "options": options, "versions": manifest["versions"]}
    rows = _flattened(
        manifest["settings"] | applied | {"rules": {key: "; ".join(values) for key, values in rules.items()}}
    )
    return pl.DataFrame(list(rows), pl.Schema({"setting": pl.String, "value": pl.String}), orient="row")


def _flattened(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value is not None:
            # 0.9 and 0.90 are one setting.
            yield (
                prefix + key,
                str(value).rstrip("0").rstrip(".") if prefix == "policy." and "." in str(value) else str(value),
            )
