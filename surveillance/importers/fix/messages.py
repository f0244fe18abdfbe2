"""A FIX log as batches of entries, and what is wrong with its messages."""

import codecs
from collections.abc import Iterable, Iterator
from itertools import cycle

import numpy as np

from surveillance.core.errors import Fault, InputError
from surveillance.core.formatting import counted
from surveillance.importers.fix import dictionary
from surveillance.importers.fix.ahead import read_ahead
from surveillance.importers.fix.entries import MEND, MOST_FAULTS, Entries
from surveillance.importers.fix.kernels import framing, groups, values
from surveillance.importers.fix.kernels.records import Array, Record
from surveillance.reading import limits
from surveillance.reading.context import Context
from surveillance.reading.encodings import declared_encoding, unpacked, western

BLOCK_BYTES = 8 << 20
_MOST_MESSAGES = 1 << 16  # in a batch
_REWRITTEN = 4  # if one checksum in this many fails, the log was edited rather than damaged
_SHORTEST_FIELD = len("1=|")
_BEGINNINGS = (b"8", b"8=", b"8=F", b"8=FI")


class _Room:
    """Kept from batch to batch, since fresh memory costs as much as the reading does."""

    def __init__(self) -> None:
        self.messages = np.empty(_MOST_MESSAGES, framing.MESSAGE)
        self.fields: Array = np.empty(0)
        self.rows: Array = np.empty(0)


class Log:
    """`tags` are those that will be asked for, and `shared` is as for `dictionary.layout`."""

    def __init__(self, context: Context, tags: list[str], shared: Iterable[str] = ()) -> None:
        self._context = context
        self._tags = tags
        self._layout = dictionary.layout(tags, shared)
        self._cursor = np.array([(0, 1, False, False)], framing.CURSOR)
        self._offset = 0  # of the bytes in hand, in the file
        self._code_page: str | None = None
        self._faults: list[Fault] = []
        self._damaged: list[Fault] = []
        self._checksums = np.zeros(3, np.int64)
        self.message_count = 0
        self._cells: Array = np.empty(0)
        self._tail = b""  # the last bytes read
        self._is_stream = False

    def batches(self) -> Iterator[Entries]:
        for entries in read_ahead(self._framed()):
            self._check(entries)
            if len(entries):
                yield entries
        self._require_whole_end()

    def decoded(self, value: bytes) -> str:
        try:
            return value.decode()
        except UnicodeDecodeError:
            if self._code_page:
                return value.decode(self._code_page, "replace")
            hint = self._context.source.how_to_set("encoding", "cp1250")
            self._context.note(f"not UTF-8, so read as Windows-1252; if names look wrong, give the code page {hint}")
            return western(value) or value.decode("cp1252", "replace")

    def add_fault(self, message: Record, problem: str, remedy: str = MEND) -> None:
        if remedy == MEND or all(remedy != fault.remedy for fault in self._faults):
            self._faults.append(self._fault(message, problem, remedy))
        if len(self._faults) >= MOST_FAULTS:
            raise InputError(self._faults)

    def finish(self) -> None:
        """Refuse the log if anything in it was garbled."""
        damaged = int(self._checksums[framing.DAMAGED])
        if damaged * _REWRITTEN < damaged + self._checksums[framing.INTACT] and not self._faults:
            self._faults = self._damaged
        if self._faults:
            raise InputError(self._faults)
        if damaged:  # as when names have been masked
            first = self._damaged[0].place
            self._context.warn(f"{counted(damaged, 'message')} failed the checksum and may be damaged, from {first}")

    def _blocks(self) -> Iterator[bytes]:
        """Line ends and code pages are left as they are, since lengths and checksums count the bytes."""
        decoder = None
        for index, block in enumerate(unpacked(self._context, BLOCK_BYTES)):
            if index == 0 and (encoding := declared_encoding(block, self._context.options.encoding)):
                if encoding.startswith(("utf-16", "utf-32")):
                    decoder = codecs.getincrementaldecoder(encoding)("replace")
                else:
                    self._code_page = encoding
            try:
                yield decoder.decode(block).encode() if decoder else block
            except UnicodeError as error:
                raise self._context.refusal(f"is not whole {encoding} text", "Export it again") from error

    def _framed(self) -> Iterator[Entries]:
        rooms = cycle([_Room(), _Room()])  # one is filled while the other is read
        rest = b""
        blocks = self._blocks()
        block = next(blocks, None)
        while block is not None:
            text = rest + block
            block = next(blocks, None)
            # A message that begins before `stop` is wholly in hand.
            stop = len(text) if block is None else len(text) - limits.LINE_BYTES
            while self._cursor["at"][0] < stop:
                yield self._entries(np.frombuffer(text, np.uint8), stop, next(rooms))
            done = int(self._cursor["at"][0])
            rest = text[done:]
            self._tail = text[-8:]
            self._offset += done
            self._cursor["at"] = 0

    def _entries(self, data: Array, stop: int, room: _Room) -> Entries:
        # Room for a field, and an entry, in every few bytes. Only the part in use is ever touched.
        most = (len(data) + limits.LINE_BYTES) // _SHORTEST_FIELD
        if len(room.fields) < len(data) // _SHORTEST_FIELD + 2:
            room.fields = np.zeros(most, framing.FIELD)
            room.rows = np.empty(most, groups.ENTRY)
        if len(self._cells) < len(room.rows):
            self._cells = np.empty((len(room.rows), len(self._tags)), np.int32)
        tables = dictionary.delimiters(), dictionary.length_tags()
        count = framing.frame(data, stop, limits.LINE_BYTES, *tables, self._cursor, room.messages, room.fields)
        messages = room.messages[:count]
        scopes = np.empty((2, len(self._tags)), np.int32)
        used = np.zeros(len(self._tags), np.int32)
        count = groups.take_apart(data, messages, room.fields, self._layout, scopes, self._cells, room.rows, used)
        messages["start"] += self._offset
        slots = np.flatnonzero(used)
        by_slot = np.empty((len(slots), count), np.int32)
        values.by_slot(self._cells[:count], slots, by_slot)
        by_tag = {self._tags[slot]: fields for slot, fields in zip(slots, by_slot, strict=True)}
        is_stream = bool(self._cursor["is_stream"][0])
        return Entries(self.decoded, self.add_fault, data, messages, room.fields, room.rows[:count], by_tag, is_stream)

    def _check(self, entries: Entries) -> None:
        data, messages = entries.data, entries.messages
        self._is_stream = entries.is_stream
        self.message_count += len(messages)
        self._checksums += np.bincount(messages["checksum"], minlength=3)
        for message in messages[messages["fault"] != framing.SOUND][:MOST_FAULTS]:
            self.add_fault(message, _problem(data, message))
        for message in messages[messages["checksum"] == framing.DAMAGED][: MOST_FAULTS - len(self._damaged)]:
            remedy = "Copy the log again, or remove the message, which then counts as missing"
            self._damaged.append(self._fault(message, "is damaged: it failed the checksum (10)", remedy))

    def _require_whole_end(self) -> None:
        tail = self._tail.replace(b"\x01", b"\n").replace(b"|", b"\n").rpartition(b"\n")[2].rpartition(b" ")[2]
        if self.message_count and tail in _BEGINNINGS:
            message = {"line": self._cursor["line"][0], "start": self._offset - len(tail)}
            self.add_fault(message, "is cut short at the start of a message")

    def _fault(self, message: Record, problem: str, remedy: str) -> Fault:
        place = f"byte {message['start']:,}" if self._is_stream else f"line {message['line']:,}"
        return Fault(self._context.source.file.name, place, problem, remedy)


def _problem(data: Array, message: Record) -> str:
    def shown() -> str:
        return bytes(data[message["fault_start"] : message["fault_end"]][:40]).decode(errors="replace")

    match message["fault"]:
        case framing.BAD_START:
            return "does not begin with 8=FIX, a version and SOH or |"
        case framing.NO_TYPE:
            return "has no message type (35)"
        case framing.RUNS_ON:
            return "runs on into another message"
        case framing.CUT_SHORT:
            return f"is cut short: it has no checksum (10), or is over the limit of {limits.LINE_BYTES:,} bytes"
        case framing.STRAY_TEXT:
            return f"has {shown()!r} where TAG=VALUE should be"
        case framing.DATA_OVERRUN:
            return f"is shorter than the length that it gives for its data field {shown()}"
        case framing.TAG_TWICE:
            return f"has tag {message['fault_tag']} twice outside a repeating group"
    stated = f"says {message['fault_tag']}={shown()!r}" if shown() else f"has no count in {message['fault_tag']}"
    return f"{stated.replace(chr(39), '')} but has {message['fault_count']} in that group"
