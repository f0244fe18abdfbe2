"""What a message does, and whose it is. Few fields decide that, so it is worked out once for each mix of them."""

from enum import StrEnum, auto
from typing import NamedTuple

from surveillance.importers.fix import dictionary
from surveillance.importers.fix.entries import Fields, Garbled
from surveillance.importers.fix.tags import Tags
from surveillance.importers.job import Job

CME = "cme"
DIALECTS = (CME,)
TAGS = (
    *("35", "43", "97", "128", "123", "372", "54", "537", "297", "298", "300", "368", "1167", "1865", "9775", "658"),
    *("150", "39", "40", "59", "636", "531"),
)


class Kind(StrEnum):
    # From a participant
    REQUEST = auto()
    QUOTE = auto()
    AMEND = auto()  # a quote in which whatever is left out is unchanged
    CANCEL = auto()
    ORDER_ENTRY = auto()
    # From the exchange
    REJECTION = auto()
    WITHDRAWAL = auto()
    STATUS = auto()
    EXECUTION = auto()
    MASS_CANCEL = auto()
    # Of the session
    LOGON = auto()
    LOGOUT = auto()
    GAP_FILL = auto()
    RESET = auto()
    REFUSED = auto()  # a quote, once its rejection has been found
    OTHER = auto()  # it counts only for its sequence number


QUOTES = (Kind.QUOTE, Kind.AMEND)
REPORTS = (Kind.REJECTION, Kind.WITHDRAWAL, Kind.STATUS, Kind.EXECUTION, Kind.MASS_CANCEL)
BUSINESS = (Kind.REQUEST, *QUOTES, Kind.CANCEL, *REPORTS)


class Scope(StrEnum):
    # What a cancel or a withdrawal covers
    INSTRUMENT = auto()
    SECURITY_TYPE = auto()
    UNDERLYING = auto()
    ALL = auto()
    QUOTE_ID = auto()
    QUOTE_TYPE = auto()
    ISSUER = auto()
    UNDERLYING_ISSUER = auto()
    QUOTE_SET = auto()
    NAMED = auto()  # whichever quote the message names, by its id or else by its instrument
    UNKNOWN = auto()
    # What a rejection is of, if not of what it names
    MESSAGE = auto()  # all of the message, whichever entries are listed
    NUMBER = auto()  # the message with that sequence number
    REQUEST = auto()
    # A status that only echoes an entry of a mass quote
    ECHO = auto()
    # Where an execution report leaves its order
    RESTING = auto()
    GONE = auto()
    REJECTED = auto()
    PENDING = auto()
    OFF_BOOK = auto()  # live, but of a kind that does not rest, or not yet


CANCEL_SCOPES = {
    "1": Scope.INSTRUMENT,
    "2": Scope.SECURITY_TYPE,
    "3": Scope.UNDERLYING,
    "4": Scope.ALL,
    "5": Scope.QUOTE_ID,
    "6": Scope.QUOTE_TYPE,
    "7": Scope.ISSUER,
    "8": Scope.UNDERLYING_ISSUER,
    "100": Scope.QUOTE_SET,
}
# By QuoteStatus: removed, expired, not found, locked, crossed, cancelled, traded away, terminated.
_WITHDRAWN = dict.fromkeys(("6", "7", "9", "14", "15", "17", "22", "23"), Scope.NAMED)
_WITHDRAWN |= {status: CANCEL_SCOPES[status] for status in ("1", "2", "3", "4", "100")}
_STANDING = ("0", "8", "12", "13", "16", "18", "21")  # accepted, query, two warnings, active, replenished, traded
_REJECTED = "5"
_MASS_CANCEL_SCOPES = {"1": Scope.INSTRUMENT, "2": Scope.UNDERLYING, "7": Scope.ALL}
_ENDED = ("2", "3", "4", "9", "C")  # filled, done for the day, cancelled, suspended, expired
_PENDING = ("6", "A", "E")
_FILLS = ("1", "2", "F")
_SIDES = {"1": "buy", "3": "buy", "2": "sell", "4": "sell", "5": "sell", "6": "sell"}
_SESSION = {"A": Kind.LOGON, "5": Kind.LOGOUT}
_ORDER_ENTRIES = ("D", "F", "G")
_REJECTABLE = (dictionary.REQUEST, dictionary.QUOTE, dictionary.MASS_QUOTE, dictionary.CANCEL)


class Purpose(NamedTuple):
    type: str | None = None
    kind: str = Kind.OTHER
    scope: str | None = None
    dealer: str | None = None  # or the requester; in a report, the one that it is sent to
    sender: str | None = None
    target: str | None = None
    addressee: str | None = None  # DeliverToCompID
    resent: str | None = None  # the tag that says so
    side: str | None = None
    quote_type: str | None = None
    refused_type: str | None = None  # RefMsgType
    filtered: str | None = None  # "Y" if its log leaves messages out on purpose
    problem: str | None = None
    remedy: str | None = None


def purpose_of(fields: Fields, tags: Tags, job: Job) -> Purpose:
    kind, scope = _kind(fields, job.dialect)
    role = "requester" if kind == Kind.REQUEST or scope == Scope.REQUEST else "dealer"
    if scope == Scope.REQUEST and (
        job.names.dealer(fields.get("115") or fields.get("49")) or fields.get("658") == "10"
    ):
        kind, scope = Kind.OTHER, None  # a dealer that declines a request has still been asked
    sender, target = tags.value("sender", fields), tags.value("target", fields)
    dealer = tags.value(role, fields, in_reply=kind in REPORTS)
    if kind in REPORTS:
        dealer = dealer or target
    elif kind in (*QUOTES, Kind.CANCEL) and dealer is None:
        raise Garbled("names no dealer", "Name the tag that holds it with --read columns.dealer=TAG")
    return Purpose(
        type=fields.get("35"),
        kind=kind,
        scope=scope,
        dealer=dealer,
        sender=sender,
        target=target,
        addressee=fields.get("128"),
        resent=next((tag for tag in ("97", "43") if fields.get(tag) == "Y"), None),
        side=_SIDES.get(fields.get("54", "")),
        quote_type=fields.get("537"),
        refused_type=fields.get("372"),
        filtered="Y" if job.filtered else None,
    )


def _kind(fields: Fields, dialect: str | None) -> tuple[Kind, Scope | None]:
    match fields.get("35", ""):
        case dictionary.REQUEST:
            return Kind.REQUEST, None
        case dictionary.QUOTE | dictionary.MASS_QUOTE:
            return Kind.AMEND if dialect == CME and fields.get("537") != "0" else Kind.QUOTE, None
        case dictionary.CANCEL:
            return Kind.CANCEL, _cancel_scope(fields)
        case dictionary.QUOTE_ACK | "AI" | "CW":
            return _quote_report(fields)
        case dictionary.REQUEST_REJECT:
            return Kind.REJECTION, Scope.REQUEST
        case "3" | "j" if fields.get("372", dictionary.QUOTE) in _REJECTABLE:
            return Kind.REJECTION, Scope.NUMBER
        case "8":
            return Kind.EXECUTION, _order_state(fields)
        case "r" if fields.get("531", "0") != "0":
            return Kind.MASS_CANCEL, _MASS_CANCEL_SCOPES.get(fields["531"], Scope.UNKNOWN)
        case "4":
            return Kind.GAP_FILL if fields.get("123") == "Y" else Kind.RESET, None
        case letter if letter in _ORDER_ENTRIES:
            return Kind.ORDER_ENTRY, None
        case letter:
            return _SESSION.get(letter, Kind.OTHER), None


def _code(fields: Fields, tag: str) -> str | None:
    return fields[tag].lstrip("0") or "0" if tag in fields else None


def _cancel_scope(fields: Fields) -> Scope:
    code = _code(fields, "298") or "missing"
    if code not in CANCEL_SCOPES:
        raise Garbled(f"has QuoteCancelType (298) {code[:20]}, where 1 to 8 and 100 are known")
    return CANCEL_SCOPES[code]


def _quote_report(fields: Fields) -> tuple[Kind, Scope | None]:
    status, entry_status = _code(fields, "297"), _code(fields, "1167")
    if "300" in fields and status in (None, _REJECTED):
        return Kind.REJECTION, Scope.MESSAGE
    if "368" in fields or _REJECTED in (status, entry_status) or _code(fields, "1865") == "2":
        return Kind.REJECTION, None
    if entry_status in _WITHDRAWN:
        return Kind.WITHDRAWAL, Scope.NAMED
    if status in _WITHDRAWN:
        return Kind.WITHDRAWAL, _WITHDRAWN[status]
    if status is None or status in _STANDING:
        return Kind.STATUS, Scope.ECHO if fields["35"] == dictionary.QUOTE_ACK else None
    return Kind.OTHER, None


def _order_state(fields: Fields) -> Scope:
    event = fields.get("150", fields.get("39"))
    state = fields.get("39", event)
    if state == "8":
        return Scope.REJECTED
    if state in _ENDED or event in _ENDED:
        return Scope.GONE
    if event in (*_PENDING, "8") or (state == "A" and event not in _FILLS):
        return Scope.PENDING
    is_immediate = fields.get("59") in ("2", "3", "4", "7") or fields.get("40") in ("1", "5", "B")
    is_triggered = event in (*_FILLS, "L") or state == "1" or fields.get("636") == "Y"
    if is_immediate or fields.get("636") == "N" or (fields.get("40") in ("3", "4") and not is_triggered):
        return Scope.OFF_BOOK
    return Scope.RESTING
