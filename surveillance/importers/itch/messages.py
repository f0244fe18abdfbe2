"""An ITCH file as batches of order events and notices."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from surveillance.core.errors import InputError
from surveillance.importers.itch.kernels import decoding
from surveillance.importers.itch.kernels.decoding import Array
from surveillance.reading.context import Context
from surveillance.reading.encodings import unpacked

BLOCK_BYTES = 4 << 20
_BATCH_ROWS = 1 << 17
_LOCATES = 1 << 16
_REMEDY = "Check that it is ITCH 5.0, with each message after its length in two bytes, or copy it again"
_PROBLEMS = {
    decoding.NO_TYPE: "has no message type",
    decoding.BAD_TIME: "has a time that is past the end of the day",
    decoding.BAD_SIDE: "has a side that is neither B nor S",
    decoding.BAD_ORDER: "has an order number that is out of range",
    decoding.BAD_TEXT: "has a symbol or an MPID that is not text",
}


class Decoded(NamedTuple):
    orders: pl.DataFrame  # the columns of decoding.Orders, with `symbol` in place of `locate`
    notices: pl.DataFrame


def text_of(number: int) -> str:
    return number.to_bytes(8, "big").lstrip(b"\0").decode("ascii", "replace").strip()


class Messages:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._cursor = np.zeros(1, decoding.CURSOR)
        self._symbols = np.zeros(_LOCATES, np.int64)
        self._offset = 0  # of the bytes in hand, in the file

    @property
    def last_ns(self) -> int:
        return int(self._cursor["ns"][0])

    def batches(self) -> Iterator[Decoded]:
        cursor, rest = self._cursor[0], b""
        orders = decoding.Orders(*np.empty((len(decoding.Orders._fields), _BATCH_ROWS), np.int64))
        notices = np.zeros(_BATCH_ROWS, decoding.NOTICE)
        for block in unpacked(self._context, BLOCK_BYTES):
            text = rest + block
            data = np.frombuffer(text, np.uint8)
            is_full = True
            while is_full:
                decoding.decode(data, self._cursor, self._symbols, orders, notices)
                if cursor["fault"] != decoding.SOUND:
                    raise self._refusal(_problem(data[cursor["at"] :], cursor["fault"]), _REMEDY)
                is_full = _BATCH_ROWS in (cursor["orders"], cursor["notices"])
                yield self._decoded(orders, notices[: cursor["notices"]])
            rest = text[cursor["at"] :]
            self._offset += int(cursor["at"])
            cursor["at"] = 0
        if not cursor["known"]:
            raise self._refusal("holds no ITCH 5.0 message", _REMEDY)
        if rest:
            raise self._refusal("is cut short in the middle of a message", "Copy or download it again")

    def _decoded(self, orders: decoding.Orders, notices: Array) -> Decoded:
        count = self._cursor["orders"][0]
        columns = {name: column[:count].copy() for name, column in orders._asdict().items()}
        columns["symbol"] = self._symbols[columns.pop("locate")]
        others = {name: notices[name].copy() for name in decoding.NOTICE.names or ()}
        return Decoded(pl.DataFrame(columns), pl.DataFrame(others))

    def _refusal(self, problem: str, remedy: str) -> InputError:
        cursor = self._cursor[0]
        place = f"byte {self._offset + cursor['at']:,} (message {cursor['messages'] + 1:,})"
        return self._context.refusal(problem, remedy, place)


def _problem(message: Array, fault: int) -> str:
    if fault != decoding.WRONG_LENGTH:
        return _PROBLEMS[fault]
    length, letter = int.from_bytes(message[:2].tobytes(), "big"), message[2]
    return f"gives {length:,} bytes for a message of type {chr(letter)}, which has {decoding.LENGTH_OF_TYPE[letter]}"
