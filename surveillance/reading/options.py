"""The settings that say how a file is to be read."""

import codecs
from decimal import Decimal
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError("Use a zone name such as America/Chicago") from None
    return name


def _known_encoding(name: str) -> str:
    try:
        b"a".decode(name, "ignore")
    except LookupError:
        raise ValueError("Use an encoding name such as utf-8, cp1252 or cp932") from None
    return codecs.lookup(name).name


Zone = Annotated[str, AfterValidator(_known_zone)]


class Settings(BaseModel):
    """Settings in which a misspelt key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class Spelling(Settings):
    """What a file may leave ambiguous."""

    date_order: Literal["mdy", "dmy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    timezone: Zone | None = None  # of times that carry none
    utc_is_local: bool | None = None  # true where local clock times were stored as if they were UTC
    epoch: Annotated[Literal["excel", "1904", "1960", "1970", "2000"], BeforeValidator(str)] | None = None


class ReadOptions(Spelling):
    columns: dict[str, str | Annotated[list[str], Field(min_length=1)]] = {}  # ours = theirs; a list is joined
    constants: dict[str, str] = {}  # for columns that the file lacks
    values: dict[str, dict[str, str]] = {}  # for a column of keywords: their code = our word, or "ignore"
    price_scale: Annotated[Decimal, Field(gt=0, le=10**12, decimal_places=6)] = Decimal(1)  # units in a dollar
    lot_size: Annotated[int, Field(ge=1, le=10**6)] = 1
    delimiter: Annotated[str, Field(pattern=r"^[\t -!#-~]$")] | None = None
    sheet: str | None = None
    row_order: Literal["oldest_first", "newest_first"] | None = None  # of rows with one time
