"""A line of a FIX log as a message, with its repeating groups taken apart."""

import re
from dataclasses import dataclass, field

from surveillance.reading.words import SPACES

SOH = "\x01"
REQUEST, QUOTE, MASS_QUOTE, CANCEL = "R", "S", "i", "Z"
Fields = dict[str, str]

# The counts that open each message's groups, outermost first.
_GROUPS = {REQUEST: ("146",), QUOTE: (), MASS_QUOTE: ("296", "295"), CANCEL: ("295",)}
_ENVELOPE = frozenset(("8", "9", "10", "34", "43", "52", "97", "122", "369"))  # what changes when it is sent again
_OF_THE_MESSAGE = _ENVELOPE | {"35", "49", "56", "115", "117", "131", "293", "294", "298"}
_ONCE = frozenset(("8", "35", "55", "132", "133", "134", "135"))
# Each tag that gives the length of the next, which may then hold the delimiter.
_LENGTHS = frozenset(("90", "93", "95", "212", "445", "618", "621", *map(str, range(348, 365, 2))))
_TEXT = "58"
_START = re.compile(r"(?<![0-9])8=FIXT?\.\d\.\d(?:SP\d)?(\x01|\^A|\\x01|\\u?0*01|<SOH>|\u2401|[|;^] ?| \| )")
_BACK_TO_BACK = re.compile(rb"([^0-9]10=\d{1,3}[^\n0-9]{1,6})(?=8=FIX)")


class Garbled(ValueError):
    """What is wrong with a message."""


@dataclass(slots=True)
class Message:
    kind: str
    fields: Fields = field(default_factory=dict)
    entries: list[Fields] = field(default_factory=list)  # each with the fields of the message and of its set
    parties: list[tuple[str, str]] = field(default_factory=list)  # id and role
    body: str = ""  # all that stays the same when it is sent again
    intact: bool = True  # false if its checksum is wrong


def one_a_line(text: bytes) -> bytes:
    """A captured stream has no line ends between its messages."""
    return _BACK_TO_BACK.sub(rb"\1\n", text) if text.count(b"8=FIX") > text.count(b"\n") or b"\x018=" in text else text


def parse(line: str) -> Message | None:
    """None for a line with no message. Only the kinds that quote are taken apart."""
    start = _START.search(line)
    if start is None:
        if "8=FIX" in line or re.search(r"[\x01|]35=[RSiZ][\x01|]", line):
            raise Garbled("does not begin with 8=FIX, a version and SOH or |")
        return None
    text, delimiter = line[start.start() :], start[1]
    kind = text.partition(f"{delimiter}35=")[2].partition(delimiter)[0]
    if not kind:
        raise Garbled("has no message type (35)")
    if text.count(f"{delimiter}35=") > 1 and text.count("8=FIX") > 1:
        raise Garbled("runs on into another message")
    message = Message(kind)
    if kind not in _GROUPS:
        message.fields["297"] = text.partition(f"{delimiter}297=")[2].partition(delimiter)[0]
        return message
    pairs = _pairs(text, delimiter)
    _take_apart(message, pairs)
    message.body = SOH.join([f"{tag}={value}" for tag, value in pairs if tag not in _ENVELOPE])
    if "9" in message.fields and "10" not in message.fields:
        raise Garbled("is cut short: it has no checksum (10)")
    if delimiter == SOH and text.isascii() and "10" in message.fields:
        total = sum(text[: text.rfind(f"{SOH}10=") + 1].encode()) % 256
        message.intact = message.fields["10"][:3].zfill(3) == f"{total:03}"
    return message


def _pairs(text: str, delimiter: str) -> list[tuple[str, str]]:
    pairs: list[tuple[str, str]] = []
    owed = 0  # bytes of a data field that are still to come
    for piece in text.split(delimiter):
        tag, equals, value = piece.partition("=")
        if owed > 0:
            owed -= len(piece.encode()) + 1
        elif equals and tag.isdigit():
            if pairs and pairs[-1][0] in _LENGTHS and re.fullmatch("[0-9]{1,7}", pairs[-1][1]):
                owed = int(pairs[-1][1]) - len(value.encode())
            pairs.append((tag, value.strip(SPACES)))
            if tag == "10":
                break
        elif piece.strip() and pairs[-1][0] != _TEXT:
            raise Garbled(f"has {piece[:40]!r} where TAG=VALUE should be")
    return pairs


def _take_apart(message: Message, pairs: list[tuple[str, str]]) -> None:
    counts = _GROUPS[message.kind]
    scopes: list[list[Fields]] = [[message.fields]]  # each group's members so far, inside the member that holds it
    openers: dict[int, str] = {}  # by depth: the tag that begins a member
    members: list[tuple[Fields, ...]] = []
    for tag, value in pairs:
        if tag == "448":
            message.parties.append((value, ""))
        elif tag == "452" and message.parties:
            message.parties[-1] = (message.parties[-1][0], value)
        if tag in _OF_THE_MESSAGE:
            scope = message.fields
        else:
            if not scopes[-1]:
                openers.setdefault(len(scopes) - 1, tag)
            depth = next((depth for depth, opener in openers.items() if opener == tag and depth < len(scopes)), 0)
            if depth:
                _close(scopes, counts, depth + 1)
                scopes[depth].append({})
                if depth == len(counts):
                    members.append(tuple(group[-1] for group in scopes))
            if not scopes[-1]:
                raise Garbled(f"begins a member of group {counts[len(scopes) - 2]} with {tag}, unlike the one before")
            scope = scopes[-1][-1]
        if tag in scope and tag in _ONCE:
            raise Garbled(f"has tag {tag} twice outside a repeating group")
        if value:
            scope.setdefault(tag, value)
        if len(scopes) <= len(counts) and tag == counts[len(scopes) - 1] and value.strip("0"):
            scopes.append([])
    _close(scopes, counts, 1)
    message.entries = [{tag: value for scope in member for tag, value in scope.items()} for member in members]
    if not members and (message.kind != MASS_QUOTE or counts[0] not in message.fields):
        message.entries = [message.fields]


def _close(scopes: list[list[Fields]], counts: tuple[str, ...], depth: int) -> None:
    """End the groups from `depth` inward, each of which must have as many members as it said."""
    while len(scopes) > depth:
        found, tag = len(scopes.pop()), counts[len(scopes) - 1]
        if (stated := scopes[-1][-1][tag]).lstrip("0") != str(found):
            raise Garbled(f"says {tag}={stated[:20]} but has {found} in that group")
