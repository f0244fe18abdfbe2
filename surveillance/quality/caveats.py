"""A row of the warnings table."""

from collections.abc import Iterable
from datetime import date
from typing import Literal, NamedTuple

from surveillance.core.formatting import counted, some


class Caveat(NamedTuple):
    level: Literal["serious", "notice"]
    kind: str
    message: str


def serious(kind: str, *sentences: str) -> Caveat:
    """It may bear on a verdict, so somebody should explain it."""
    return Caveat("serious", kind, " ".join(sentences))


def notice(kind: str, *sentences: str) -> Caveat:
    return Caveat("notice", kind, " ".join(sentences))


def some_days(days: Iterable[date]) -> str:
    listed = sorted(set(days))
    return f"{counted(len(listed), 'day')} ({some([str(day) for day in listed], 4)})"
