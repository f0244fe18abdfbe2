"""The words that a programme file may use. docs/programmes.md explains each."""

import re
from collections.abc import Iterator
from datetime import time
from functools import partial
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, model_validator

from surveillance.core.errors import suggestion
from surveillance.reading.options import Settings
from surveillance.rulebooks.duties import DutyKind, TermKind
from surveillance.rulebooks.numbers import UNITS, Number, number_in

USUAL_EXCUSES = ("fast_market", "halt", "exchange_outage", "waiver")
TERM_KINDS: tuple[TermKind, ...] = get_args(TermKind)
Requirement = Literal["member", "registration", "records", "written_agreement"]
BlockName = Literal[
    "share_of_volume",
    "assigned_trading",
    "limited_assignment",
    "few_products",
    "unassigned_days",
    "every_assigned_product",
]


def _as_list(written: object) -> object:
    return written if isinstance(written, list) else [written]


def _clock(written: object) -> time:
    if parts := re.fullmatch(r"([01]?\d|2[0-4]):([0-5]\d)(?::([0-5]\d))?", str(written).strip()):
        hour, minute, second = (int(part or 0) for part in parts.groups())
        if hour < 24 or minute == second == 0:
            return time(hour % 24, minute, second)
    raise ValueError('Write a local time such as "09:45"')


def _kind_of_exclusion(written: str) -> str:
    if not re.search(r"[^\W_]", written):
        raise ValueError('Name a kind of exclusion, such as "halt"')
    return re.sub(r"[\s-]+", "_", written.strip().lower())


Share = Annotated[Number, PlainValidator(partial(number_in, "share"))]
Portion = Annotated[Number, PlainValidator(partial(number_in, "fraction"))]
Multiple = Annotated[Number, PlainValidator(partial(number_in, "ratio"))]
Money = Annotated[Number, PlainValidator(partial(number_in, "money"))]
Ticks = Annotated[Number, PlainValidator(partial(number_in, "ticks"))]
Seconds = Annotated[Number, PlainValidator(partial(number_in, "seconds"))]
Days = Annotated[Number, PlainValidator(partial(number_in, "days"))]
Count = Annotated[Number, PlainValidator(partial(number_in, "count"))]
Clock = Annotated[time, PlainValidator(_clock)]
Text = Annotated[str, Field(pattern=r"\S")]
Names = Annotated[list[Text], BeforeValidator(_as_list)]
ExclusionKind = Annotated[str, AfterValidator(_kind_of_exclusion)]


def _given(clause: BaseModel, *keys: str) -> list[str]:
    return [key for key in keys if getattr(clause, key) is not None]


class LimitClause(Settings):
    money: Money | None = None
    ticks: Ticks | None = None
    of_bid: Portion | None = None
    of_mid: Portion | None = None
    times_primary: Multiple | None = None
    of_primary: Portion | None = None
    largest: Annotated[list["LimitClause"], Field(min_length=1)] | None = None
    smallest: Annotated[list["LimitClause"], Field(min_length=1)] | None = None
    by_bid: Annotated[list["BandClause"], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _is_one_term(self) -> Self:
        if len(_given(self, *LimitClause.model_fields)) != 1:
            raise ValueError(f"Give exactly one of {', '.join(LimitClause.model_fields)}")
        if self.by_bid:
            *bounded, last = self.by_bid
            if last.below is not None or any(band.below is None for band in bounded):
                raise ValueError("Give every band a `below` but the last, which takes all other bids")
            edges = [band.below.value for band in bounded if band.below and band.below.value is not None]
            if edges != sorted(set(edges)):
                raise ValueError("List the bands from the lowest `below` to the highest")
        return self

    def kinds(self) -> set[str]:
        """Of all its terms."""
        inner = self.largest or self.smallest or self.by_bid or []
        return set(_given(self, *TERM_KINDS)).union(*(limit.kinds() for limit in inner))


class BandClause(LimitClause):
    below: Money | None = None


class SizeClause(Settings):
    lots: Count | None = None
    money: Money | None = None
    or_primary: bool = False

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if not _given(self, "lots", "money") or (self.or_primary and self.money):
            raise ValueError("Give lots or money; or_primary goes with lots alone")
        return self


class StressClause(Settings):
    kind: ExclusionKind
    spread: Multiple = number_in("ratio", 1)
    size: Multiple = number_in("ratio", 1)


class WhereClause(BaseModel):
    """Any other key is a column of `contracts`, with the values allowed."""

    model_config = ConfigDict(extra="allow", frozen=True)

    rank: Annotated[list[Count], BeforeValidator(_as_list), Field(min_length=1)] | None = None
    max_rank: Count | None = None
    after_rank: Count | None = None
    max_days_to_expiry: Days | None = None

    @model_validator(mode="after")
    def _lists_values(self) -> Self:
        for column, written in (self.model_extra or {}).items():
            is_list = isinstance(written, list) and written and not any(isinstance(v, list | dict) for v in written)
            if not is_list and not isinstance(written, str | bool):
                meant = suggestion(column, WhereClause.model_fields)
                raise ValueError(f"{meant}; if {column} is a column of contracts, list the values allowed in [ ]")
        return self

    @property
    def columns(self) -> dict[str, list[Any]]:
        written = self.model_extra or {}
        return {column: values if isinstance(values, list) else [values] for column, values in written.items()}


_QUOTE_KEYS = ("max_spread", "max_distance", "min_size", "size_balance", "stress")
_FOREIGN_KEYS = {
    "presence": ("reply_seconds", "hold_seconds", "within"),
    "requests": ("within",),
    "near_best": (*_QUOTE_KEYS, "reply_seconds", "hold_seconds"),
}


class DutyClause(Settings):
    kind: DutyKind
    citation: Text
    where: WhereClause = WhereClause()
    max_spread: LimitClause | None = None
    max_distance: LimitClause | None = None
    min_size: SizeClause | None = None
    size_balance: Portion | None = None
    hours: Annotated[list[tuple[Clock, Clock]], Field(min_length=1)] | None = None
    excused_by: Annotated[list[ExclusionKind], BeforeValidator(_as_list)] = Field(default=list(USUAL_EXCUSES))
    stress: StressClause | None = None
    reply_seconds: Seconds | None = None
    hold_seconds: Seconds | None = None
    within: Money | None = None

    @model_validator(mode="before")
    @classmethod
    def _near_by_policy(cls, written: Any) -> Any:
        if isinstance(written, dict) and written.get("kind") == "near_best":
            return {"within": "policy.near_best"} | written
        return written

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if foreign := _given(self, *_FOREIGN_KEYS[self.kind]):
            raise ValueError(f"Remove {foreign[0]}, which means nothing to a {self.kind} duty")
        if self.kind == "requests" and self.reply_seconds is None:
            raise ValueError("Add reply_seconds, the time allowed for a reply")
        if self.max_spread and "of_primary" in self.max_spread.kinds():
            raise ValueError("Use of_primary in max_distance only; for max_spread there is times_primary")
        if self.stress and self.stress.kind in self.excused_by:
            raise ValueError(f"Take {self.stress.kind} out of excused_by, or its stress could never apply")
        if any(start >= end != time(0) for start, end in self.hours or ()):
            raise ValueError("End each of its hours after it starts; cut one that crosses midnight at 24:00")
        return self

    @property
    def term_kinds(self) -> set[str]:
        return {kind for limit in (self.max_spread, self.max_distance) if limit for kind in limit.kinds()}

    @property
    def uses_primary(self) -> bool:
        by_size = self.min_size is not None and self.min_size.or_primary
        return by_size or self.max_distance is not None or "times_primary" in self.term_kinds


class ThresholdClause(Settings):
    share: Share | None = None
    count: Count | None = None
    all_but: Count | None = None
    citation: Text | None = None

    @property
    def kinds(self) -> list[str]:
        return _given(self, "share", "count", "all_but")

    @property
    def number(self) -> Number:
        number: Number = getattr(self, self.kinds[0])
        return number


class AlternativeClause(ThresholdClause):
    """A threshold that applies only if another test passes, or only unless it does."""

    condition: Annotated[Text | None, Field(alias="if")] = None
    unless: Text | None = None

    @model_validator(mode="after")
    def _is_one_threshold(self) -> Self:
        if len(self.kinds) != 1:
            raise ValueError("Give exactly one of share, count and all_but")
        return self


class TestClause(ThresholdClause):
    of: Names = Field(default_factory=list)
    by: Names = Field(default_factory=list)
    easiest_of: Annotated[list[AlternativeClause], Field(min_length=1)] | None = None
    recorded_as: Text | None = None
    listed: bool = True
    only_if: dict[str, Names] = Field(default_factory=dict)
    only_rfq_months: bool = False
    block: BlockName | None = None
    from_day: Days | None = None

    @property
    def thresholds(self) -> list[ThresholdClause]:
        if self.easiest_of:
            return list(self.easiest_of)
        return [self] if self.kinds else []

    @property
    def conditions(self) -> list[str]:
        """The tests that choose among its thresholds."""
        names = (name for option in self.easiest_of or () for name in (option.condition, option.unless))
        return list(dict.fromkeys(name for name in names if name))


class PathClause(Settings):
    title: Text
    citation: Text
    all: Annotated[Names, Field(min_length=1)]


def _known_unit(unit: str) -> str:
    if unit not in UNITS:
        raise ValueError(suggestion(unit, UNITS))
    return unit


class PolicyClause(Settings):
    """A number that the programme leaves to the venue."""

    about: Text | None = None
    unit: Annotated[str, AfterValidator(_known_unit)] | None = None
    default: Any = None

    @model_validator(mode="before")
    @classmethod
    def _default_alone(cls, written: Any) -> Any:
        return written if isinstance(written, dict) else {"default": written}


def numbers_in(clause: object, place: str) -> Iterator[tuple[str, Number]]:
    """Each number at any depth, with its dotted key."""
    if isinstance(clause, Number):
        yield place, clause
    elif isinstance(clause, BaseModel):
        for key in type(clause).model_fields:
            yield from numbers_in(getattr(clause, key), f"{place}.{key}")
    elif isinstance(clause, list):
        for item in clause:
            yield from numbers_in(item, place)
