"""The other ids by which a dealer, a contract or an underlying goes."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from surveillance.reading.words import id_key

Aliases = Mapping[str, Mapping[str, str]]  # for each kind of id, the id that each alias stands for, by the alias's key


def aliases_on(rows: pl.DataFrame, day: date) -> dict[str, dict[str, str]]:
    aliases: dict[str, dict[str, str]] = {"dealer": {}, "contract": {}, "underlying": {}}
    current = rows.filter(pl.col("start").fill_null(day) <= day, pl.col("end").fill_null(day) >= day)
    for kind, alias, name in current.select("kind", "alias", "id").iter_rows():
        aliases[kind][id_key(alias)] = name
    return aliases


def unaliased(name: str | None, aliases: Mapping[str, str]) -> str | None:
    return aliases.get(id_key(name), name) if name else None
