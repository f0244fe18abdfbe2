"""What is known about one file while it is read."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import polars as pl

from surveillance.core.errors import InputError, refusal
from surveillance.core.storage import File
from surveillance.reading.notes import serious
from surveillance.reading.options import ReadOptions
from surveillance.reading.schema import Table


@dataclass(frozen=True)
class Source:
    """A file, the table it is read as, and how."""

    file: File
    table: Table
    options: ReadOptions = field(default_factory=ReadOptions)
    zone: str = "UTC"  # of times with none, unless the options name another
    setting_hint: str = "with --read {key}={value}"  # how this command takes a read option
    screened: bool = True  # false where other files of the table stand for it in the look for odd shapes
    notes: tuple[str, ...] = ()  # made while it was being listed

    def how_to_set(self, key: str, value: str) -> str:
        hint = self.setting_hint.format(key=key, value=value)
        return hint.replace(f'"{value}"', value) if value in ("true", "false") else hint

    def where_to_set(self, key: str) -> str:
        """For a setting whose value cannot be suggested."""
        return self.setting_hint.replace(' = "{value}"', "").format(key=key, value="NAME")

    def reading(self) -> tuple[object, ...]:
        """All but the file's content that decides what is read from it."""
        delta = self.file.delta
        logged = delta and (delta.partitions, delta.names, hashlib.sha256(delta.deleted_rows).hexdigest())
        return self.file.name, self.table.name, self.options.model_dump_json(), self.zone, logged, self.notes


@dataclass
class Context:
    source: Source
    rescan: Callable[[], Iterator[pl.DataFrame]] = lambda: iter(())  # the raw batches again, from the top
    delimiter: str | None = None
    settled: dict[str, str | None] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    every_row_counts: bool = False  # true where a row of blanks is a record, not a gap between records
    bytes_read: int = 0
    ignored_rows: int = 0  # so far, for a code that the settings say to ignore
    usual_date_order: str | None = None  # of a publisher's format, for a file that proves neither

    def __post_init__(self) -> None:
        self.notes += self.source.notes

    @property
    def options(self) -> ReadOptions:
        return self.source.options

    @property
    def zone(self) -> str:
        return self.options.timezone or self.source.zone

    def refusal(self, problem: str, remedy: str, place: str = "") -> InputError:
        return refusal(self.source.file.name, problem, remedy, place)

    def note(self, text: str) -> None:
        self.keep(f"{self.source.file.name}: {text}.")

    def warn(self, text: str) -> None:
        """A note that bears on a verdict."""
        self.keep(serious(f"{self.source.file.name}: {text}."))

    def keep(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def settle(self, setting: str, columns: list[str], evidence: Callable[[pl.Series], dict[str, str]]) -> str | None:
        """The option `setting`, or else what the file's own values prove it to be.

        `evidence` gives, for each reading that some values allow alone, one such value.
        """
        if (given := getattr(self.options, setting)) is not None:
            return str(given)
        if setting not in self.settled:
            proof: dict[str, str] = {}
            for raw in self.rescan():
                for name in columns:
                    if raw.schema.get(name) == pl.String:
                        proof |= evidence(raw[name].drop_nulls().unique(maintain_order=True))
                if proof:
                    break
            if len(proof) > 1:
                (reading, one), (_, other) = proof.items()
                remedy = f"Spell them all one way, or say which is right {self.source.how_to_set(setting, reading)}"
                raise self.refusal(f"{one!r} and {other!r} are spelt in opposite ways", remedy)
            self.settled[setting] = next(iter(proof), None)
        return self.settled[setting]


@dataclass(frozen=True)
class Trouble:
    rows: pl.Series  # a mask
    problem: str
    remedy: str


@dataclass
class Parsed:
    """A column's typed values, null where the cell was blank or is in trouble."""

    values: pl.Series
    troubles: list[Trouble] = field(default_factory=list)

    def flag(self, rows: pl.Series, problem: str, remedy: str) -> "Parsed":
        if rows.any():
            self.troubles.append(Trouble(rows.fill_null(False), problem, remedy))
        return self
