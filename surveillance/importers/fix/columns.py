"""The fields that differ from one message to the next: ids, times, prices and sizes."""

import numpy as np
import polars as pl

from surveillance.importers.fix import dictionary
from surveillance.importers.fix.kernels.records import BLANK, Array
from surveillance.importers.fix.kernels.values import FAR_OFF, ODD
from surveillance.importers.fix.messages import Entries
from surveillance.importers.fix.purposes import BUSINESS, QUOTES, Kind, Scope
from surveillance.importers.fix.tags import SPOT_RATES, Tags
from surveillance.reading.options import ReadOptions

COLUMN_TAGS = (
    *("34", "36", "45", "52", "122", "117", "299", "302", "379", "1166", "11", "41", "134", "135"),
    *("14", "31", "32", "38", "111", "210", "1138", *SPOT_RATES),
)
_SENT = ("122", "52")  # a resent message has a new SendingTime, and the one that counts in OrigSendingTime
_DEFAULT_SIZES = ("293", "294")
_NO_ORDER_ID = ["NONE", "NA", "N/A", "0", "[N/A]"]


class Columns:
    """Each is read only from the kinds of message that use it, so that no other can be refused for it."""

    def __init__(self, entries: Entries, tags: Tags, options: ReadOptions, meanings: pl.DataFrame) -> None:
        self._entries = entries
        self._tags = tags
        self._options = options
        self._meanings = meanings
        self._is_business = self._is(*BUSINESS)
        self._is_execution = self._is(Kind.EXECUTION)
        self.exact: list[str] = []  # the columns that are in their final units already

    def ids(self) -> dict[str, pl.Series]:
        first_of, texts = self._entries.first_of, self._entries.texts
        is_order = self._is_execution | self._is(Kind.ORDER_ENTRY)
        client_id = np.where(is_order, first_of(["11"]), 0)
        refused_id = np.where(self._has("scope", Scope.NUMBER), first_of(["379"]), 0)
        refuses_request = self._has("refused_type", dictionary.REQUEST)
        quote_id = _first(first_of(["117"]), client_id, np.where(refuses_request, 0, refused_id))
        order_id = self._text("order_id", self._is_execution)
        return {
            "seq": texts(first_of(["34"])).cast(pl.Int32, strict=False).cast(pl.Int64).clip(0),
            "other_seq": texts(first_of(["45", "36"])).cast(pl.Int32, strict=False).cast(pl.Int64).clip(0),
            "rfq_id": self._text("rfq_id", self._is_business).fill_null(
                texts(np.where(refuses_request, refused_id, 0))
            ),
            "quote_id": texts(quote_id),
            "entry_id": texts(_first(first_of(["299", "1166"]), client_id)),
            "set_id": texts(first_of(["302"])),
            "order_id": order_id.set(order_id.is_in(_NO_ORDER_ID).fill_null(False), None),
            "replaced_id": texts(np.where(self._is_execution, first_of(["41"]), 0)),
            "side": self._side(),
        }

    def times(self) -> dict[str, pl.Series]:
        first_of = self._entries.first_of
        sent = first_of(_SENT)
        may_expire = self._is(*QUOTES, Kind.STATUS)
        valid_until = np.where(may_expire, first_of(self._tags.of("valid_until")), 0)
        own = sent if self._tags.of("ts") == ("52",) else first_of(self._tags.of("ts"))
        ts = np.where(self._is_business, own, _first(sent, own))
        chosen = {"ts": ts, "sent": _first(sent, ts), "valid_until": valid_until}
        times = {name: self._instants(name, fields) for name, fields in chosen.items()}
        if self._is_composed("valid_until"):
            times["valid_until"] = self._as_text("valid_until", self._text("valid_until", may_expire))
        if self._is_composed("ts"):
            text = self._text("ts", self._is_business).zip_with(pl.Series(self._is_business), self._entries.texts(sent))
            times["ts"] = self._as_text("ts", text)
            times["sent"] = self._as_text("sent", self._entries.texts(sent).fill_null(text))
        return times

    def amounts(self) -> dict[str, pl.Series]:
        has_sides = self._is(*QUOTES, Kind.STATUS)
        amounts = {}
        for side in ("bid", "ask"):
            amounts[side] = price = self._text(side, has_sides)
            # A default size is for the sides that have a price, and must not change those that are left out.
            own_size = self._entries.first_of(tag for tag in self._tags.of(f"{side}_size") if tag not in _DEFAULT_SIZES)
            amounts[f"{side}_size"] = self._text(f"{side}_size", has_sides & (own_size.astype(bool) | _given(price)))
        return amounts | {
            "price": self._text("price", self._is_execution),
            "size": self._leaves(),
            "fill_price": self._of_execution("31"),
            "fill_size": self._of_execution("32"),
            "shown": self._of_execution("1138", "111", "210"),
        }

    def _is(self, *kinds: Kind) -> Array:
        return self._meanings["kind"].is_in(kinds).to_numpy()

    def _has(self, column: str, value: str) -> Array:
        return self._meanings[column].eq_missing(value).to_numpy()

    def _is_composed(self, name: str) -> bool:
        return name in self._tags.constants or len(self._tags.mapped.get(name, ())) > 1

    def _text(self, name: str, wanted: Array) -> pl.Series:
        entries, tags = self._entries, self._tags.of(name)
        if not self._is_composed(name):
            return entries.texts(np.where(wanted, entries.first_of(tags), 0))
        parts = [pl.lit(entries.texts(entries.first_of(part))) for part in [[tag] for tag in tags] or [[]]]
        joined = pl.concat_str(parts, separator="-", ignore_nulls=True).replace("", None)
        value = joined.fill_null(pl.lit(self._tags.constants.get(name), pl.String))
        return pl.select(pl.when(pl.Series(wanted)).then(value)).to_series()

    def _of_execution(self, *tags: str) -> pl.Series:
        return self._entries.texts(np.where(self._is_execution, self._entries.first_of(tags), 0))

    def _leaves(self) -> pl.Series:
        """LeavesQty, or before FIX 4.1 the order's quantity less what is filled."""
        leaves = self._text("size", self._is_execution)
        if not (self._is_execution & ~_given(leaves)).any():
            return leaves
        ordered, filled = (self._of_execution(tag).cast(pl.Int64, strict=False) for tag in ("38", "14"))
        is_untouched = self._of_execution("32").cast(pl.Int64, strict=False).fill_null(0) == 0
        left = pl.select((pl.lit(ordered) - pl.coalesce(filled, pl.when(is_untouched).then(0))).clip(0)).to_series()
        return leaves.fill_null(left.cast(pl.String))

    def _side(self) -> pl.Series:
        """A cancel that gives one side's size as zero is of that side alone."""
        side, is_cancel = self._meanings["side"], self._is(Kind.CANCEL)
        bids, asks = (self._entries.texts(np.where(is_cancel, self._entries.first_of([tag]), 0)) for tag in _SIZE_TAGS)
        ends_bids, ends_asks = (pl.lit(sizes).eq_missing("0") for sizes in (bids, asks))
        one_side = pl.when(ends_bids & ~ends_asks).then(pl.lit("buy")).when(ends_asks & ~ends_bids).then(pl.lit("sell"))
        return pl.select(one_side.otherwise(side)).to_series()

    def _instants(self, name: str, chosen: Array) -> pl.Series:
        instants = self._entries.instants(chosen)
        if name == "valid_until":
            instants[instants == FAR_OFF] = BLANK
        if self._options.timezone or np.isin(instants, (ODD, FAR_OFF)).any():
            return self._as_text(name, self._entries.texts(np.where(instants == BLANK, 0, chosen)))
        self.exact.append(name)
        return pl.Series(instants).set(pl.Series(instants == BLANK), None)

    def _as_text(self, name: str, text: pl.Series) -> pl.Series:
        """For the reader of tables, which knows more spellings and can say what is wrong with one."""
        self.exact = [other for other in self.exact if other != name]
        return text.str.replace(r"^(\d{4})(\d\d)(\d\d)-", "${1}-${2}-${3} ")


_SIZE_TAGS = ("134", "135")


def _given(text: pl.Series) -> Array:
    return text.is_not_null().to_numpy()


def _first(*choices: Array) -> Array:
    chosen = choices[0]
    for other in choices[1:]:
        chosen = np.where(chosen, chosen, other)
    return chosen
