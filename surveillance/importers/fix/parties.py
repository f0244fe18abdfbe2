"""Who each event is from and for, as numbers, and whose quotes it bears on."""

from collections import defaultdict
from typing import NamedTuple

import polars as pl

from surveillance.importers.fix.distinct import Distinct, digest
from surveillance.importers.fix.purposes import QUOTES, REPORTS, Kind
from surveillance.reading.words import id_key

_KIND = pl.col("kind")
_SHARED_OUT = (Kind.CANCEL, *REPORTS, Kind.LOGON, Kind.LOGOUT)


class Party(NamedTuple):
    owner: int  # the dealer or the requester
    session: int  # one direction of a link
    reverse_session: int
    link: int  # a connection between two firms, or 0 if the log did not say
    speaker: int  # a dealer in a session
    sender_as_owner: int
    target_as_owner: int


class Numbering:
    def __init__(self) -> None:
        self._numbers: dict[tuple[str, ...], int] = {}
        self.names: list[tuple[str, ...]] = []  # as each was first spelt

    def of(self, *names: str | None) -> int:
        spelt = tuple(name or "" for name in names)
        key = tuple(map(id_key, spelt))
        if key not in self._numbers:
            self._numbers[key] = len(self.names)
            self.names.append(spelt)
        return self._numbers[key]


class Parties:
    def __init__(self) -> None:
        self.owners = Numbering()
        self.sessions = Numbering()
        self.speakers = Numbering()
        self._distinct: Distinct[Party] = Distinct(dict.fromkeys(Party._fields, pl.Int64))
        self._owners_on: dict[int, set[int]] = defaultdict(set)  # by link: those who quote or ask over it
        self._active: set[int] = set()

    def __getitem__(self, index: int) -> Party:
        return self._distinct.answers[index]

    def numbered(self, events: pl.DataFrame) -> pl.DataFrame:
        names = events.select("dealer", "sender", "target")
        digests = names.select(digest(pl.all())).to_series()
        indexes = self._distinct.indexes(digests, lambda row: self._party(*names.row(row)))
        for index in indexes.filter(events["kind"].is_in((*QUOTES, Kind.REQUEST))).unique():
            self._owners_on[self[index].link].add(self[index].owner)
            self._active.add(self[index].owner)
        numbers = self._distinct.table.drop("sender_as_owner", "target_as_owner")[indexes]
        return events.with_columns(numbers, party=indexes)

    def shared_out(self, events: pl.DataFrame) -> pl.DataFrame:
        """With a copy for each dealer on its link of an event that names only the link's two ends."""
        cases = events.filter(_KIND.is_in(_SHARED_OUT)).select("party", "kind").unique()
        others = [
            (index, kind, owners)
            for index, kind in cases.rows()
            if (owners := self._owners(self[index], kind)) != [self[index].owner]
        ]
        if not others:
            return events
        schema = {"party": pl.Int64(), "kind": pl.String(), "owners": pl.List(pl.Int64)}
        shared = events.join(
            pl.DataFrame(others, schema, orient="row"), on=["party", "kind"], how="left", maintain_order="left"
        )
        return shared.explode("owners").with_columns(owner=pl.coalesce("owners", "owner")).drop("owners")

    def _party(self, dealer: str | None, sender: str | None, target: str | None) -> Party:
        session, reverse = self.sessions.of(sender, target), self.sessions.of(target, sender)
        return Party(
            owner=self.owners.of(dealer),
            session=session,
            reverse_session=reverse,
            link=1 + min(session, reverse) if target else 0,
            speaker=self.speakers.of(sender, target, dealer),
            sender_as_owner=self.owners.of(sender),
            target_as_owner=self.owners.of(target),
        )

    def _owners(self, party: Party, kind: str) -> list[int]:
        on_link = self._owners_on[party.link] if party.link else set()
        ends = {party.sender_as_owner, party.target_as_owner}
        if kind in (Kind.LOGON, Kind.LOGOUT):
            return sorted(on_link | (ends & self._active)) or [party.owner]
        is_named = party.owner not in ends
        if is_named or not on_link or (kind == Kind.CANCEL and party.owner in self._active):
            return [party.owner]
        return sorted(on_link)
