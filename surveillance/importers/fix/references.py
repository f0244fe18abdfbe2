"""Which message each of the exchange's reports is about.

A rejected message never took effect, so it is struck out along with its rejection. Any other report gets the message
as its `referent`, so that it cannot touch a quote that the dealer sent while the report was on its way.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from surveillance.core.units import SECOND
from surveillance.importers.fix.catalog import SCOPES, Catalog, kind_literal
from surveillance.importers.fix.frames import digest, distinct
from surveillance.importers.fix.purposes import QUOTES, REPORTS, Kind, Scope

_KIND, _SCOPE = pl.col("kind"), pl.col("scope")
_CLOCK_SKEW = 2 * SECOND  # by which a report may be stamped before the message that it answers
_SLOWEST_ECHO = 60 * SECOND  # of a cancel's acknowledgement
_SLOWEST_NAMELESS_ECHO = 5 * SECOND
_PLACE_BITS = 32
_REJECTABLE = (*QUOTES, Kind.CANCEL, Kind.REQUEST)
_NARROWING = ("entry_digest", "set_digest", "exact_contract")  # pick out some of a message's entries
_KEYS = ("owner", "quote_digest", "rfq_id", *_NARROWING)
_OF_REFERENT = ("place", "ts", "kind", "scope", "message", "is_carried", "quote_digest", "rfq_id", "exact_contract")
_COLUMNS = ("ts", "kind", "scope", "message", "is_carried", "referent", "session", "reverse_session", "seq")
HAS_PRICES = pl.any_horizontal(pl.col("bid", "bid_size", "ask", "ask_size").is_not_null())


def resolved(events: pl.DataFrame, catalog: Catalog, counts: Counter[str]) -> pl.DataFrame:
    """`events` are in the order that they apply. A report that finds nothing is tried again in the next window."""
    is_open = _KIND.is_in(REPORTS) & pl.col("referent").is_null() & ((_KIND != Kind.STATUS) | HAS_PRICES)
    if not events.select(is_open.any()).item():
        return events
    brief = events.select(*_COLUMNS, *_KEYS, "other_seq", "instrument", place=pl.int_range(pl.len()), is_open=is_open)
    brief = _within_reach(brief)
    brief = brief.with_columns(catalog.instruments.table["security_id_word"].gather(brief["instrument"]))
    reports = brief.filter("is_open")
    quotes = brief.filter(_KIND.is_in(QUOTES))
    executions = _executions(
        reports.filter(kind=Kind.EXECUTION), brief.filter(_KIND.is_in((*QUOTES, Kind.ORDER_ENTRY)))
    )
    is_refusal = (_SCOPE == Scope.REJECTED) & pl.col("its_kind").is_in(QUOTES)
    rejected = pl.concat([*_rejections(reports.filter(kind=Kind.REJECTION), brief), executions.filter(is_refusal)])
    echoes = _echoes(reports.filter(kind=Kind.WITHDRAWAL), brief.filter(kind=Kind.CANCEL))
    named = reports.filter(_KIND.is_in((Kind.WITHDRAWAL, Kind.STATUS)), ~pl.col("place").is_in(echoes.implode()))
    named = named.filter((_KIND == Kind.STATUS) | _SCOPE.is_in((Scope.NAMED, Scope.INSTRUMENT)), _has_an_id())
    # A quote that is rejected long after its rows were written can only be withdrawn.
    late = rejected.filter("its_is_carried").with_columns(kind=kind_literal(Kind.WITHDRAWAL))
    rejected = rejected.filter(~pl.col("its_is_carried"))
    attached = pl.concat([late, executions.filter(~is_refusal), *_by_what_is_given(named, quotes)])
    counts["rejected"] += rejected.filter(pl.col("its_kind").is_in(_REJECTABLE))["message"].n_unique()
    return _attached(events, attached, pl.concat([echoes, rejected["place"], _voided(rejected, brief)]))


def _within_reach(events: pl.DataFrame) -> pl.DataFrame:
    """The open reports, and the messages that share an id or a number with one."""
    reports = events.filter("is_open")
    is_numbered = _SCOPE.eq_missing(Scope.NUMBER) & pl.col("other_seq").is_not_null()
    if reports.select(((_KIND == Kind.REJECTION) & ~_has_an_id() & ~is_numbered).any()).item():
        return events
    ids = pl.concat([reports["quote_digest"], reports["entry_digest"]]).drop_nulls().implode()
    is_named = pl.col("quote_digest").is_in(ids) | pl.col("entry_digest").is_in(ids)
    has_number = pl.col("seq").is_in(reports.filter(is_numbered)["other_seq"].implode())
    return events.filter(pl.col("is_open") | is_named | has_number | _KIND.is_in((Kind.CANCEL, Kind.REQUEST)))


def _has_an_id() -> pl.Expr:
    return pl.col("quote_digest").is_not_null() | pl.col("entry_digest").is_not_null()


def _matched(reports: pl.DataFrame, sent: pl.DataFrame, on: Sequence[str], its: Sequence[str] = ()) -> pl.DataFrame:
    """The reports that have a match in `sent`, with its columns as its_...: the last before, or else one just after."""
    candidates = pl.DataFrame([sent[name].alias(f"its_{name}") for name in _OF_REFERENT])
    if reports.is_empty() or sent.is_empty():
        return reports.clear().hstack(candidates.clear())
    _, keys = distinct(pl.concat([_keys(reports, on), _keys(sent, its or on)]))
    own_keys, sent_keys = np.split(keys.astype(np.int64), [reports.height])
    # In order of key and place, a report falls between the messages before and after it.
    ranks = sent_keys << _PLACE_BITS | sent["place"].to_numpy()
    order = ranks.argsort()
    at = ranks[order].searchsorted(own_keys << _PLACE_BITS | reports["place"].to_numpy())
    before, after = order.take(at - 1, mode="clip"), order.take(at, mode="clip")
    nearest = np.where(sent_keys[before] == own_keys, before, after)
    matched = reports.hstack(candidates[nearest])
    is_match = pl.Series(sent_keys[nearest] == own_keys)
    return matched.filter(is_match & (matched["its_ts"] <= matched["ts"] + _CLOCK_SKEW))


def _keys(events: pl.DataFrame, names: Sequence[str]) -> pl.Series:
    return events.select(digest(*(pl.col(name).alias(str(at)) for at, name in enumerate(names)))).to_series()


def _by_what_is_given(reports: pl.DataFrame, sent: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Matched on whichever of the ids and the contract each report gives."""
    given = {name: pl.col(name).is_not_null() for name in ("quote_digest", *_NARROWING)}
    given["rfq_id"] = pl.col("rfq_id").is_not_null() & ~_has_an_id()
    patterns = reports.with_columns(expression.alias(f"has_{name}") for name, expression in given.items())
    for flags, alike in patterns.group_by([f"has_{name}" for name in given], maintain_order=True):
        on = [name for name, is_given in zip(given, flags, strict=True) if is_given]
        yield _matched(alike.select(reports.columns), sent, ["owner", *on])


def _rejections(reports: pl.DataFrame, events: pl.DataFrame) -> Iterator[pl.DataFrame]:
    is_whole = _SCOPE.is_in((Scope.MESSAGE, Scope.NUMBER)).fill_null(False) & pl.col("quote_digest").is_not_null()
    reports = reports.with_columns(pl.when(~is_whole).then(name) for name in _NARROWING)
    is_numbered = _SCOPE.eq_missing(Scope.NUMBER) & pl.col("other_seq").is_not_null()
    by_number = _matched(reports.filter(is_numbered), events, ["reverse_session", "other_seq"], ["session", "seq"])
    yield by_number
    reports = reports.filter(~pl.col("place").is_in(by_number["place"].implode()))
    reports = reports.filter(_SCOPE.ne_missing(Scope.NUMBER) | _has_an_id() | pl.col("rfq_id").is_not_null())
    is_of_request = _SCOPE.eq_missing(Scope.REQUEST)
    yield from _by_what_is_given(reports.filter(is_of_request), events.filter(kind=Kind.REQUEST))
    yield from _by_what_is_given(reports.filter(~is_of_request), events.filter(_KIND.is_in(_REJECTABLE)))


def _voided(rejected: pl.DataFrame, events: pl.DataFrame) -> pl.Series:
    """The places of the entries that the rejections name."""
    entries = events.filter(_KIND.is_in(_REJECTABLE), pl.col("message").is_in(rejected["its_message"].implode()))
    is_execution = _KIND == Kind.EXECUTION  # whose ClOrdID may be either of the quote's ids
    named = rejected.select(
        pl.when(~is_execution).then(pl.col("entry_digest", "set_digest")).name.prefix("named_"),
        named_exact_contract=pl.when(is_execution).then("its_exact_contract").otherwise("exact_contract"),
        message="its_message",
    )
    agrees = (pl.col(f"named_{name}").is_null() | (pl.col(f"named_{name}") == pl.col(name)) for name in _NARROWING)
    return entries.join(named, on="message").filter(agrees)["place"]


def _echoes(withdrawals: pl.DataFrame, cancels: pl.DataFrame) -> pl.Series:
    """The places of the withdrawals that only acknowledge the dealer's own cancel."""
    matched = _matched(withdrawals, cancels, ["owner", "quote_digest"])
    waited = pl.col("ts") - pl.col("its_ts")
    is_nameless_echo = (pl.col("its_scope") == _SCOPE) & (waited <= _SLOWEST_NAMELESS_ECHO)
    is_echo = pl.when(pl.col("quote_digest").is_null()).then(is_nameless_echo).otherwise(waited <= _SLOWEST_ECHO)
    return matched.filter(is_echo)["place"]


def _executions(reports: pl.DataFrame, sent: pl.DataFrame) -> pl.DataFrame:
    """A report's ClOrdID may be an order's, a quote's or a quote entry's."""
    matches = [_matched(reports.clear(), sent, ["owner"])]
    has_contract = pl.col("exact_contract").is_not_null()
    has_security_id = pl.col("security_id_word") != 0
    is_order = _KIND == Kind.ORDER_ENTRY
    for instrument, alike in (
        (["exact_contract"], reports.filter(has_contract)),
        (["security_id_word"], reports.filter(~has_contract, has_security_id)),
        ([], reports.filter(~has_contract, ~has_security_id)),
    ):
        if alike.height:
            for name in ("entry_digest", "quote_digest"):
                among = sent.filter(~is_order, pl.col(name).is_not_null())
                matches.append(_matched(alike.filter(pl.col(name).is_not_null()), among, ["owner", name, *instrument]))
    orders = sent.filter(is_order, pl.col("quote_digest").is_not_null())
    matches.append(_matched(reports, orders, ["owner", "quote_digest"]))
    is_earlier = pl.col("its_place") < pl.col("place")
    return pl.concat(matches).sort(is_earlier, "its_place").unique("place", keep="last")


def _attached(events: pl.DataFrame, attached: pl.DataFrame, gone: pl.Series) -> pl.DataFrame:
    """With each report's referent, with what is gone struck out, and with a report stamped too early moved up."""
    is_of_quote = pl.col("its_kind").is_in(QUOTES)
    is_execution = _KIND == Kind.EXECUTION
    names_an_entry = is_execution | (_KIND == Kind.STATUS) | pl.any_horizontal(pl.col(_NARROWING).is_not_null())
    changes = attached.select(
        "place",
        "kind",
        ts=pl.max_horizontal("ts", "its_ts"),
        scope=pl.when(_KIND == Kind.WITHDRAWAL).then(pl.lit(Scope.QUOTE_ID.value, SCOPES)).otherwise(_SCOPE),
        referent=pl.when(is_of_quote).then("its_message").otherwise(0),
        quote_digest=pl.when(is_of_quote).then("its_quote_digest").otherwise("quote_digest"),
        rfq_id="its_rfq_id",
        exact_contract=pl.when(is_of_quote & names_an_entry).then("its_exact_contract").otherwise("exact_contract"),
        after=pl.max_horizontal("place", "its_place"),
    )
    if changes.height:
        events = events.with_columns(
            events[column.name].clone().scatter(changes["place"], column) for column in changes.drop("place", "after")
        )
    if len(gone):
        is_gone = pl.repeat(False, events.height, eager=True).scatter(gone, True)
        left = pl.when(_KIND.is_in(QUOTES)).then(kind_literal(Kind.REFUSED)).otherwise(kind_literal(Kind.OTHER))
        events = events.with_columns(kind=pl.when(is_gone).then(left).otherwise(_KIND))
    if (changes["after"] != changes["place"]).any():
        place = pl.int_range(events.height, eager=True)
        after = place.clone().scatter(changes["place"], changes["after"])
        events = events.sort(pl.lit(after), pl.lit(after != place), maintain_order=True)
    return events
