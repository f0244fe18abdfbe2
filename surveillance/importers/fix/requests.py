"""A day's requests, each with an id of its own, and the request that each response answers.

A QuoteReqID is chosen by its requester and may cover several contracts, so it alone does not tell requests apart.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from surveillance.core.units import SECOND
from surveillance.importers.fix.frames import looked_up
from surveillance.reading.words import id_key

_COLUMNS = (
    "ts",
    "rfq_id",
    "contract",
    "dealer",
    "sender",
    "target",
    "session",
    "instrument",
    "imported_from",
    "source_row",
)
_KEY = pl.col("rfq_id").str.to_lowercase()
_SAME_REQUEST = 60 * SECOND  # within which a firm's repeat of an id is the same request, put to another party
_STILL_OPEN = 10 * SECOND


@dataclass
class _Request:
    ts: int
    contract: str
    requester: str
    place: int
    parties: set[str]  # whom it came from
    recipients: set[str] = field(default_factory=set)
    rfq_id: str = ""


class Requests:
    def __init__(self, counts: Counter[str]) -> None:
        self._counts = counts
        self._parts: list[pl.DataFrame] = []
        self._shared: dict[str, list[_Request]] = {}  # by the id that they were sent with
        self._single = pl.DataFrame(schema={"key": pl.String, "asked": pl.String})

    def add(self, requests: pl.DataFrame) -> None:
        self._parts.append(requests.select(_COLUMNS))

    def instrument_asked_for(self, pending: list[pl.DataFrame]) -> pl.Expr:
        """For a response that names no contract: its request's, if that is for only one."""
        asked = pl.concat(part.select("contract", "instrument", key=_KEY) for part in (*self._parts, *pending))
        asked = asked.unique(["key", "contract"]).filter(pl.col("key").is_unique())
        return looked_up(_KEY, asked["key"], asked["instrument"])

    def settled(self) -> pl.DataFrame:
        """The rows of `rfqs`, once all of the day's requests have been added."""
        logged = pl.concat(self._parts).with_columns(key=_KEY, place=pl.int_range(pl.len()))
        is_lone = pl.col("key").is_unique()
        by_key: dict[str, list[dict[str, Any]]] = defaultdict(list)
        for request in logged.filter(~is_lone).iter_rows(named=True):
            by_key[request["key"]].append(request)
        distinct = {key: _distinct(requests) for key, requests in by_key.items()}
        self._shared = {key: requests for key, requests in distinct.items() if len(requests) > 1}
        ids = {request.place: request.rfq_id for requests in distinct.values() for request in requests}
        renamed = looked_up(pl.col("place"), pl.Series(list(ids)), pl.Series(list(ids.values()), dtype=pl.String))
        rows = logged.with_columns(rfq_id=pl.when(is_lone).then("rfq_id").otherwise(renamed)).drop_nulls("rfq_id")
        self._counts["relayed"] += logged.height - rows.height
        self._single = rows.filter(pl.col("key").is_unique()).select("key", asked="contract")
        return rows.rename({"dealer": "requester"})

    def answering(self, responses: pl.DataFrame) -> pl.DataFrame:
        """Each response with its request's id. One for a contract that was not asked for answers none."""
        responses = responses.with_columns(key=_KEY).join(self._single, on="key", how="left", maintain_order="left")
        is_shared = pl.col("key").is_in(list(self._shared))
        is_unasked = pl.col("asked").is_null() & ~is_shared & (pl.col("quoted") == pl.col("ts"))
        self._counts["unasked"] += responses.select(is_unasked.sum()).item()
        is_astray = pl.col("contract").str.to_lowercase() != pl.col("asked").str.to_lowercase()
        astray_id = pl.format("{}/{}", "rfq_id", "contract")
        responses = responses.with_columns(rfq_id=pl.when(is_astray).then(astray_id).otherwise("rfq_id"))
        places = responses.select(is_shared.arg_true()).to_series()
        if places.is_empty():
            return responses
        ids = [[rfq_id] for rfq_id in responses["rfq_id"]]
        for place, response in zip(places, responses[places].iter_rows(named=True), strict=True):
            ids[place] = self._answered_by(response)
        return responses.with_columns(rfq_id=pl.Series(ids)).explode("rfq_id")

    def _answered_by(self, response: dict[str, Any]) -> list[str]:
        requests = self._shared[response["key"]]
        if contract := response["contract"]:
            requests = [request for request in requests if id_key(request.contract) == id_key(contract)]
        elif len({request.contract for request in requests}) > 1:
            requests = []
        if not requests:
            return ["/".join(filter(None, (response["rfq_id"], contract)))]
        to = {id_key(response[name]) for name in ("addressee", "target") if response[name]}
        requests = [request for request in requests if request.parties & to] or requests
        earlier = [request for request in requests if request.ts <= response["quoted"]] or requests[:1]
        still_open = [request for request in earlier if response["quoted"] - request.ts <= _STILL_OPEN]
        return [request.rfq_id for request in still_open or earlier[-1:]]


def _distinct(logged: list[dict[str, Any]]) -> list[_Request]:
    """The requests among messages with one id, less their relays, as ID, ID/CONTRACT or ID/REQUESTER."""
    requests: list[_Request] = []
    in_contract: dict[str, list[_Request]] = defaultdict(list)
    for row in logged:
        requester, sender, target = (id_key(row[name] or "") for name in ("dealer", "sender", "target"))
        for request in reversed(in_contract[id_key(row["contract"])]):
            is_repeat = id_key(request.requester) == requester and row["ts"] - request.ts <= _SAME_REQUEST
            is_relay = sender in request.recipients and requester in (sender, id_key(request.requester))
            if is_repeat or is_relay:
                break
        else:
            request = _Request(row["ts"], row["contract"], row["dealer"] or "", row["place"], {requester, sender})
            requests.append(request)
            in_contract[id_key(row["contract"])].append(request)
        request.recipients.add(target)
    taken: Counter[str] = Counter()
    for request in requests:
        parts = [logged[0]["rfq_id"]]
        if len(in_contract) > 1:
            parts.append(request.contract)
        if request is not in_contract[id_key(request.contract)][0]:
            parts.append(request.requester)
        name = "/".join(parts)
        taken[name.lower()] += 1
        request.rfq_id = name if taken[name.lower()] == 1 else f"{name}/{taken[name.lower()]}"
    return requests
