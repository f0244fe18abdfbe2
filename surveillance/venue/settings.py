"""venue.toml."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, time
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from surveillance.core import storage
from surveillance.core.errors import Faults, InputError, refusal, suggestion
from surveillance.reading.options import ReadOptions, Settings, Spelling, Zone
from surveillance.reading.tables import require_known_columns
from surveillance.reading.toml_files import overlay, read_toml, validated
from surveillance.rulebooks.policy import DEFAULTS, AlertLevels, Policy
from surveillance.venue.tables import BY_NAME, CONTRACTS, FOR_MARGIN

FILE_NAME = "venue.toml"
FORMAT_VERSION = 1
NYSE = "XNYS"


def _time_of_day(value: object) -> time:
    for pattern in ("%H:%M", "%H:%M:%S", "%I:%M%p"):
        with suppress(ValueError):
            return datetime.strptime(re.sub(r"\s", "", str(value)), pattern).time()
    raise ValueError('Write a local time such as "08:30"')


def _day(value: object) -> date:
    with suppress(ValueError):
        return date.fromisoformat(str(value).strip())
    raise ValueError("Write a date such as 2023-06-01")


def _known_market(name: str) -> str:
    code = name.strip().upper()
    if code != NYSE:
        import holidays

        markets = holidays.list_supported_financial()
        if code not in markets:
            raise ValueError(f"Use one of {', '.join(markets)}, or supply a trading_days table")
    return code


class TableSettings(ReadOptions):
    path: str | None = None


class VenueSettings(Settings):
    format_version: Annotated[int, Field(ge=1, le=FORMAT_VERSION)] = FORMAT_VERSION
    name: Annotated[str, Field(min_length=1)]
    rulebook: str
    timezone: Zone
    open: Annotated[time, BeforeValidator(_time_of_day)]
    close: Annotated[time, BeforeValidator(_time_of_day)]
    commencement: Annotated[date, BeforeValidator(_day)] | None = None
    calendar: Annotated[str, AfterValidator(_known_market)] = NYSE
    carry_overnight: bool = False
    cancel_on_disconnect: bool = False
    simulated: bool = False
    logs: str | None = None
    policy: Policy
    alerts: AlertLevels
    read: Spelling = Spelling()
    tables: dict[str, TableSettings] = Field(default_factory=dict)

    def read_options(self, table: str) -> ReadOptions:
        own = self.tables.get(table, TableSettings()).model_dump(exclude_unset=True, exclude={"path"})
        return ReadOptions(**(self.read.model_dump() | own))


def settings_file(folder: str) -> storage.File:
    # Notepad adds .txt to a name that it does not know.
    for name in (FILE_NAME, f"{FILE_NAME}.txt"):
        if file := storage.find(storage.join(folder, name), name):
            return file
    raise refusal(folder, f"has no {FILE_NAME}", "Check the path, or start a venue with: surveil init FOLDER")


def load_settings(file: storage.File, changes: Mapping[str, Any]) -> tuple[VenueSettings, dict[str, str]]:
    """The settings with `changes` laid over them, and who chose each policy that is not the default."""
    written = read_toml(file)
    if isinstance(version := written.get("format_version"), int) and version > FORMAT_VERSION:
        raise refusal(file.name, f"has format_version {version}, from a later release", "Upgrade this program")
    base = overlay(DEFAULTS, written)
    try:
        settings = validated(VenueSettings, overlay(base, changes), file.name)
    except InputError as error:
        places = {f"setting {key}" for key in changes}
        raise InputError(
            replace(fault, file="--set") if fault.place in places else fault for fault in error.faults
        ) from None
    faults = Faults()
    if settings.close <= settings.open:
        remedy = "Correct one; for a day that opens the evening before, supply a trading_days table"
        faults.add(file.name, "setting close", f"{settings.close} is not after open", remedy)
    for name, options in settings.tables.items():
        if name == CONTRACTS.name:
            continue  # its columns are known once the programme is
        if name in BY_NAME:
            with faults.gather():
                require_known_columns(BY_NAME[name], options, f"{file.name}, [tables.{name}]")
        elif name not in [table.name for table in FOR_MARGIN]:
            faults.add(file.name, f"[tables.{name}]", "there is no such table", suggestion(name, BY_NAME))
    faults.raise_any()
    chosen = dict.fromkeys(written.get("policy", {}), "exchange")
    return settings, chosen | dict.fromkeys(overlay({}, changes).get("policy", {}), "this run")
