"""Indexes: their types, product groups and components. An underlying that is not among them is a stock."""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter

import polars as pl

from surveillance.core.errors import Faults, refusal
from surveillance.margin.tables import blame
from surveillance.reading.words import id_key, id_keys


@dataclass(frozen=True)
class Index:
    type: str
    group: str | None
    shares: dict[str, Fraction]  # in one unit of it, looking through components that are indexes; may be empty

    @property
    def is_broad(self) -> bool:
        return self.type != "narrow"


def indexes_from(rows: pl.DataFrame) -> dict[str, Index]:
    faults = Faults()
    name = id_keys("index")
    group = id_keys("product_group")
    differs = "differs between the rows of one index"
    blame(faults, rows.filter(pl.col("type").n_unique().over(name) > 1), "type", differs, "Keep one")
    blame(faults, rows.filter(group.drop_nulls().n_unique().over(name) > 1), "product_group", differs, "Keep one")
    mixed = rows.filter(group.is_not_null() & (pl.col("type").n_unique().over(group) > 1))
    blame(faults, mixed, "product_group", "holds indexes of more than one type", "Give each type a group of its own")
    twice = rows.filter(pl.col("component").is_not_null() & pl.struct(name, id_keys("component")).is_duplicated())
    blame(faults, twice, "component", "appears twice in one index", "Keep one row")
    faults.raise_any()

    types = {}
    groups = {}
    spellings = dict[str, str]()
    parts: dict[str, dict[str, Fraction]] = defaultdict(dict)
    for row in rows.iter_rows(named=True):
        key = id_key(row["index"])
        types[key] = row["type"]
        if row["product_group"]:
            groups[key] = spellings.setdefault(id_key(row["product_group"]), row["product_group"])
        if row["component"]:
            parts[key][id_key(row["component"])] = Fraction(row["shares"])
    try:
        order = list(TopologicalSorter(parts).static_order())
    except CycleError as error:
        problem = f"index {error.args[1][0]!r} is a component of itself"
        raise refusal(rows["source_file"][0], problem, "Remove one of the rows that lead back to it") from None
    shares: dict[str, dict[str, Fraction]] = {}
    for key in order:
        shares[key] = {}
        for part, units in parts.get(key, {}).items():
            for stock, per_unit in (shares[part] or {part: Fraction(1)}).items():
                shares[key][stock] = shares[key].get(stock, 0) + units * per_unit
    return {key: Index(types[key], groups.get(key), shares.get(key, {})) for key in types}
