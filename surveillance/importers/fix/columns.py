"""The fields that differ from one message to the next: ids, times, prices and sizes."""

import numpy as np
import polars as pl

from surveillance.importers.fix import dictionary
from surveillance.importers.fix.entries import Entries, first_given
from surveillance.importers.fix.event_table import PRICES
from surveillance.importers.fix.kernels.records import BLANK, Array
from surveillance.importers.fix.kernels.values import FAR_OFF, ODD
from surveillance.importers.fix.meanings import Meanings
from surveillance.importers.fix.purposes import BUSINESS, QUOTES, Kind, Purpose, Scope
from surveillance.importers.fix.tags import SPOT_RATES, Tags
from surveillance.reading.options import ReadOptions

COLUMN_TAGS = (
    *("34", "36", "45", "52", "122", "117", "299", "302", "379", "1166", "11", "41", "134", "135"),
    *("14", "31", "32", "38", "111", "210", "1138", *SPOT_RATES),
)
_SENT = ("122", "52")  # a resent message has a new SendingTime, and the one that counts in OrigSendingTime
_DEFAULT_SIZES = ("293", "294")
_OF_REPORTS = {"fill_price": ("31",), "fill_size": ("32",), "shown": ("1138", "111", "210")}
_NO_ORDER_ID = ["NONE", "NA", "N/A", "0", "[N/A]"]
_PRICE_PLACES = 6
# Numbers in their final units, or else text for the reader of tables, which knows more spellings and can say what is
# wrong with one.
Cells = Array | pl.Series


class Columns:
    """Each is read only from the kinds of message that use it, so that no other can be refused for it."""

    def __init__(self, entries: Entries, tags: Tags, options: ReadOptions, purposes: Meanings[Purpose]) -> None:
        self._entries = entries
        self._tags = tags
        self._options = options
        self._purposes = purposes
        self._is_business = self._is(*BUSINESS)
        self._is_execution = self._is(Kind.EXECUTION)
        self._refuses_request = purposes.where("refused_type", dictionary.REQUEST)

    def ids(self) -> dict[str, Array]:
        first_of, ids = self._entries.first_of, self._entries.ids
        client_id = self._field(self._is_execution | self._is(Kind.ORDER_ENTRY), "11")
        refused_id = self._field(self._purposes.where("scope", Scope.NUMBER) & ~self._refuses_request, "379")
        return {
            "seq": self._number(first_of(["34"])),
            "other_seq": self._number(first_of(["45", "36"])),
            "quote_digest": ids(first_given(first_of(["117"]), client_id, refused_id)),
            "entry_digest": ids(first_given(first_of(["299", "1166"]), client_id)),
            "set_digest": ids(first_of(["302"])),
            "replaced_digest": ids(self._field(self._is_execution, "41")),
            "body_digest": self._entries.rows["body"].copy(),
        }

    def rfq_ids(self, where: Array) -> pl.Series:
        own = self._text("rfq_id", self._is_business & where)
        return own.fill_null(self._entries.texts(self._field(self._refuses_request, "379")))

    def order_ids(self) -> pl.Series:
        """An order with no OrderID goes by its ClOrdID, which is unique only within its firm."""
        ids = self._text("order_id", self._is_execution)
        is_nameless = self._is_execution & ids.is_in(_NO_ORDER_ID).fill_null(True).to_numpy()
        if not is_nameless.any():
            return ids
        own = self._purposes.column("dealer").fill_null("") + "/" + self._entries.texts(self._field(is_nameless, "11"))
        return own.zip_with(pl.Series(is_nameless), ids)

    def times(self) -> dict[str, Cells]:
        first_of = self._entries.first_of
        sent = first_of(_SENT)
        may_expire = self._is(*QUOTES, Kind.STATUS)
        own = sent if self._tags.of("ts") == ("52",) else first_of(self._tags.of("ts"))
        ts = np.where(self._is_business, own, first_given(sent, own))
        times = {"ts": self._instants(ts), "sent_ts": self._instants(np.where(sent == ts, 0, sent))}
        if self._is_composed("ts"):
            text = self._text("ts", self._is_business).zip_with(pl.Series(self._is_business), self._entries.texts(sent))
            times = {"ts": _as_iso(text), "sent_ts": self._instants(sent)}
        if self._is_composed("valid_until"):
            return times | {"valid_until": _as_iso(self._text("valid_until", may_expire))}
        valid_until = self._field(may_expire, *self._tags.of("valid_until"))
        return times | {"valid_until": self._instants(valid_until, may_be_endless=True)}

    def amounts(self) -> dict[str, Cells]:
        has_sides = self._is(*QUOTES, Kind.STATUS)
        wanted = {}
        for side in ("bid", "ask"):
            wanted[side] = has_sides
            # A default size is for the sides that have a price, and must not change those that are left out.
            own_sizes = [tag for tag in self._tags.of(f"{side}_size") if tag not in _DEFAULT_SIZES]
            is_given = self._entries.first_of([*own_sizes, *self._tags.of(side)]).astype(bool)
            wanted[f"{side}_size"] = has_sides & is_given
        wanted |= {"price": self._is_execution, "size": self._is_execution}
        chosen = {name: self._field(where, *self._tags.of(name)) for name, where in wanted.items()}
        chosen |= {name: self._field(self._is_execution, *tags) for name, tags in _OF_REPORTS.items()}
        plain = self._decimals({name: fields for name, fields in chosen.items() if not self._is_composed(name)})
        return {name: plain[name] if name in plain else self._text(name, wanted[name]) for name in chosen}

    def unfilled(self, is_untouched: Array) -> Array:
        """An order's quantity less what is filled, for a report with no LeavesQty."""
        ordered, filled = (self._number(self._field(self._is_execution, tag)) for tag in ("38", "14"))
        filled = np.where((filled == BLANK) & is_untouched, 0, filled)
        left = (ordered - filled).clip(0) * self._options.lot_size
        return np.where((ordered != BLANK) & (filled != BLANK), left, BLANK)

    def is_zero(self, wanted: Array, tag: str) -> Array:
        return np.asarray(self._number(self._field(wanted, tag)) == 0)

    def _is(self, *kinds: Kind) -> Array:
        return self._purposes.where("kind", *kinds)

    def _is_composed(self, name: str) -> bool:
        return name in self._tags.constants or len(self._tags.mapped.get(name, ())) > 1

    def _field(self, wanted: Array, *tags: str) -> Array:
        return np.where(wanted, self._entries.first_of(tags), np.int32(0))

    def _number(self, chosen: Array) -> Array:
        numbers: Array = self._entries.decimals([chosen], [0])[0]
        numbers[numbers == ODD] = BLANK
        return numbers

    def _text(self, name: str, wanted: Array) -> pl.Series:
        entries, tags = self._entries, self._tags.of(name)
        if not self._is_composed(name):
            return entries.texts(self._field(wanted, *tags))
        parts = [pl.lit(entries.texts(entries.first_of(part))) for part in [[tag] for tag in tags] or [[]]]
        joined = pl.concat_str(parts, separator="-", ignore_nulls=True).replace("", None)
        value = joined.fill_null(pl.lit(self._tags.constants.get(name), pl.String))
        return pl.select(pl.when(pl.Series(wanted)).then(value)).to_series()

    def _decimals(self, chosen: dict[str, Array]) -> dict[str, Cells]:
        places = [_PRICE_PLACES if name in PRICES else 0 for name in chosen]
        cells = {}
        for name, numbers in zip(chosen, self._entries.decimals(list(chosen.values()), places), strict=True):
            unit = self._options.price_scale if name in PRICES else self._options.lot_size
            is_plain = unit == 1 and self._options.decimal == "." and not (numbers == ODD).any()
            cells[name] = numbers if is_plain else self._entries.texts(chosen[name])
        return cells

    def _instants(self, chosen: Array, may_be_endless: bool = False) -> Cells:
        instants = self._entries.instants(chosen)
        if may_be_endless:
            instants[instants == FAR_OFF] = BLANK
        if self._options.timezone or (instants == ODD).any() or (instants == FAR_OFF).any():
            return _as_iso(self._entries.texts(np.where(instants == BLANK, np.int32(0), chosen)))
        return instants


def _as_iso(times: pl.Series) -> pl.Series:
    return times.str.replace(r"^(\d{4})(\d\d)(\d\d)-", "${1}-${2}-${3} ")
