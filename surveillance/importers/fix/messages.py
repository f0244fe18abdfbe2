"""A FIX log as batches of entries, whose fields can be had a column at a time."""

import codecs
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl
import pyarrow as pa

from surveillance.core.errors import Fault, InputError
from surveillance.core.formatting import counted
from surveillance.importers.fix import dictionary
from surveillance.importers.fix.kernels import framing, groups, values
from surveillance.importers.fix.kernels.records import BLANK, Array, Record
from surveillance.reading import limits
from surveillance.reading.context import Context
from surveillance.reading.encodings import declared_encoding, unpacked, western

Fields = dict[str, str]
BLOCK_BYTES = 8 << 20
MOST_FAULTS = 20
MEND = "Mend or remove it"  # any other remedy is a setting, and is given once
_MOST_MESSAGES = 1 << 16  # in a batch
_REWRITTEN = 4  # if one checksum in this many fails, the log was edited rather than damaged
_SHORTEST_FIELD = len("1=|")
_BEGINNINGS = (b"8", b"8=", b"8=F", b"8=FI")


def first_given(*choices: Array) -> Array:
    """Of several fields for each entry, the first that is one."""
    chosen = choices[0]
    for other in choices[1:]:
        chosen = np.where(chosen, chosen, other)
    return chosen


def id_digests(data: Array, fields: Array, chosen: Array) -> Array:
    digests = np.zeros(len(chosen), np.int64)
    values.add_to_digests(data, fields, chosen, 1, digests)
    return np.where(chosen, digests, BLANK)


class Garbled(ValueError):
    """What is wrong with a message, and perhaps its remedy."""


@dataclass(frozen=True)
class Entries:
    """A field is named by its index in `fields`, where 0 is none. The next batch overwrites this one."""

    log: "Log"
    data: Array
    messages: Array
    fields: Array
    rows: Array  # a groups.ENTRY for each entry
    by_tag: dict[str, Array]  # each entry's field, for the tags that some entry has

    def __len__(self) -> int:
        return len(self.rows)

    def lines(self) -> Array:
        return self.messages["line"][self.rows["message"]]

    def first_of(self, tags: Iterable[str]) -> Array:
        """Each entry's field with the first of these tags that it has."""
        return first_given(np.zeros(len(self), np.int32), *(self.by_tag[tag] for tag in tags if tag in self.by_tag))

    def digests(self, tags: Iterable[str]) -> pl.Series:
        """The same for entries that agree in all of `tags`."""
        digests = np.zeros(len(self), np.int64)
        for salt, tag in enumerate(tags, 1):
            if tag in self.by_tag:
                values.add_to_digests(self.data, self.fields, self.by_tag[tag], salt, digests)
        return pl.Series(digests)

    def ids(self, chosen: Array) -> Array:
        return id_digests(self.data, self.fields, chosen)

    def decimals(self, chosen: Array, places: int) -> Array:
        numbers = np.empty(len(self), np.int64)
        values.decimals(self.data, self.fields, chosen, places, numbers)
        return numbers

    def texts(self, chosen: Array) -> pl.Series:
        if not chosen.any():
            return pl.repeat(None, len(self), dtype=pl.String, eager=True)
        offsets = np.empty(len(self) + 1, np.int64)
        values.text_offsets(self.fields, chosen, offsets)
        text = np.empty(offsets[-1], np.uint8)
        values.copy_texts(self.data, self.fields, chosen, offsets, text)
        buffers = [pa.py_buffer(part) for part in (np.packbits(chosen != 0, bitorder="little"), offsets, text)]
        if text.max(initial=0) < 128:
            return pl.Series(pa.Array.from_buffers(pa.large_string(), len(self), buffers))
        raw = pa.Array.from_buffers(pa.large_binary(), len(self), buffers).to_pylist()
        return pl.Series([value and self.log.decoded(value) for value in raw], dtype=pl.String)

    def instants(self, chosen: Array) -> Array:
        instants = np.empty(len(self), np.int64)
        values.instants(self.data, self.fields, chosen, instants)
        return instants

    def values_of(self, entry: int, tags: Iterable[str]) -> Fields:
        fields = {tag: self.by_tag[tag][entry] for tag in tags if tag in self.by_tag}
        return {tag: self._text(field) for tag, field in fields.items() if field}

    def whole_message(self, entry: int) -> Fields:
        message = self.messages[self.rows[entry]["message"]]
        indexes = range(message["first_field"], message["end_field"])
        return {str(self.fields[index]["tag"]): self._text(index) for index in indexes}

    def refuse(self, where: Array | pl.Series, problem: str, remedy: str = MEND) -> None:
        for index in np.unique(self.rows["message"][np.asarray(where)])[:MOST_FAULTS]:
            self.log.add_fault(self.messages[index], problem, remedy)

    def _text(self, field: int) -> str:
        _, start, end = self.fields[field].tolist()
        return self.log.decoded(self.data[start:end].tobytes())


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
        # Kept from batch to batch, since fresh memory costs as much as the reading does.
        self._messages = np.empty(_MOST_MESSAGES, framing.MESSAGE)
        self._fields = self._cells = self._rows = np.empty(0)

    def batches(self) -> Iterator[Entries]:
        rest = b""
        blocks = self._blocks()
        block = next(blocks, None)
        while block is not None:
            text = rest + block
            block = next(blocks, None)
            # A message that begins before `stop` is wholly in hand.
            stop = len(text) if block is None else len(text) - limits.LINE_BYTES
            while self._cursor["at"][0] < stop:
                entries = self._entries(np.frombuffer(text, np.uint8), stop)
                if len(entries):
                    yield entries
            if block is None:
                self._require_whole_end(text)
            done = int(self._cursor["at"][0])
            rest = text[done:]
            self._offset += done
            self._cursor["at"] = 0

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

    def _entries(self, data: Array, stop: int) -> Entries:
        room = len(data) // _SHORTEST_FIELD + 2
        if len(self._fields) < room:
            # Room for a field, and an entry, in every few bytes. Only the part in use is ever touched.
            room += limits.LINE_BYTES // _SHORTEST_FIELD
            self._fields = np.zeros(room, framing.FIELD)
            self._cells = np.empty((room, len(self._tags)), np.int32)
            self._rows = np.empty(room, groups.ENTRY)
        tables = dictionary.delimiters(), dictionary.length_tags()
        count = framing.frame(data, stop, limits.LINE_BYTES, *tables, self._cursor, self._messages, self._fields)
        messages = self._messages[:count]
        scopes = np.empty((2, len(self._tags)), np.int32)
        used = np.zeros(len(self._tags), np.int32)
        count = groups.take_apart(data, messages, self._fields, self._layout, scopes, self._cells, self._rows, used)
        self._check(data, messages)
        slots = np.flatnonzero(used)
        by_slot = np.empty((len(slots), count), np.int32)
        values.by_slot(self._cells[:count], slots, by_slot)
        by_tag = {self._tags[slot]: fields for slot, fields in zip(slots, by_slot, strict=True)}
        return Entries(self, data, messages, self._fields, self._rows[:count], by_tag)

    def _check(self, data: Array, messages: Array) -> None:
        self.message_count += len(messages)
        self._checksums += np.bincount(messages["checksum"], minlength=3)
        for message in messages[messages["fault"] != framing.SOUND][:MOST_FAULTS]:
            self.add_fault(message, _problem(data, message))
        for message in messages[messages["checksum"] == framing.DAMAGED][: MOST_FAULTS - len(self._damaged)]:
            remedy = "Copy the log again, or remove the message, which then counts as missing"
            self._damaged.append(self._fault(message, "is damaged: it failed the checksum (10)", remedy))

    def _require_whole_end(self, text: bytes) -> None:
        tail = text[-8:].replace(b"\x01", b"\n").replace(b"|", b"\n").rpartition(b"\n")[2].rpartition(b" ")[2]
        if self.message_count and tail in _BEGINNINGS:
            message = {"line": self._cursor["line"][0], "start": len(text) - len(tail)}
            self.add_fault(message, "is cut short at the start of a message")

    def _fault(self, message: Record, problem: str, remedy: str) -> Fault:
        is_stream = self._cursor["is_stream"][0]
        place = f"byte {self._offset + message['start']:,}" if is_stream else f"line {message['line']:,}"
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
