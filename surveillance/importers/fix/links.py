"""Whose quotes an event bears on, when it names no dealer but only the two ends of its connection."""

from collections import defaultdict
from typing import Any

import polars as pl

from surveillance.importers.fix.catalog import Purposes
from surveillance.importers.fix.frames import in_use
from surveillance.importers.fix.purposes import QUOTES, REPORTS, Kind

_SHARED_OUT = (Kind.CANCEL, *REPORTS, Kind.LOGON, Kind.LOGOUT)


class Links:
    def __init__(self, purposes: Purposes) -> None:
        self._purposes = purposes
        self._owners_on: dict[int, set[int]] = defaultdict(set)  # by link: those who quote or ask over it
        self._active: set[int] = set()

    def shared_out(self, events: pl.DataFrame) -> pl.DataFrame:
        """With a copy of such an event for each dealer on its link."""
        present = self._purposes.table.with_row_index("purpose")[in_use(events["purpose"])]
        for link, owner in present.filter(pl.col("kind").is_in((*QUOTES, Kind.REQUEST)))["link", "owner"].rows():
            self._owners_on[link].add(owner)
            self._active.add(owner)
        others = {
            purpose["purpose"]: owners
            for purpose in present.filter(pl.col("kind").is_in(_SHARED_OUT)).iter_rows(named=True)
            if (owners := self._owners(purpose)) != [purpose["owner"]]
        }
        if not others:
            return events
        owners_of = pl.Series([others.get(index) for index in range(max(others) + 2)], dtype=pl.List(pl.Int32))
        shared = events.with_columns(owners=owners_of.gather(events["purpose"].clip(0, len(owners_of) - 1)))
        return shared.explode("owners").with_columns(owner=pl.coalesce("owners", "owner")).drop("owners")

    def _owners(self, purpose: dict[str, Any]) -> list[int]:
        owner = purpose["owner"]
        on_link = self._owners_on[purpose["link"]] if purpose["link"] else set()
        ends = {purpose["sender_as_owner"], purpose["target_as_owner"]}
        if purpose["kind"] in (Kind.LOGON, Kind.LOGOUT):
            return sorted(on_link | (ends & self._active)) or [owner]
        is_named = owner not in ends
        if is_named or not on_link or (purpose["kind"] == Kind.CANCEL and owner in self._active):
            return [owner]
        return sorted(on_link)
