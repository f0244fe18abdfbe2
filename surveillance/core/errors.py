"""Bad input, described so that its owner can mend it."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input: where it is, what it is, and what to do."""

    file: str
    place: str
    problem: str
    remedy: str

    def __str__(self) -> str:
        where = ", ".join(part for part in (self.file, self.place) if part)
        return f"{where}: {self.problem}. {self.remedy}."


class InputError(Exception):
    """The input cannot be used. `faults` lists everything that was found."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = tuple(dict.fromkeys(faults))
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class Unreachable(InputError):
    """A store did not answer. The input may be sound, so finished work is kept and a second run may succeed."""


def refusal(file: object, problem: str, remedy: str, place: str = "") -> InputError:
    return InputError([Fault(str(file), place, problem, remedy)])


class Faults:
    """Gathers faults from several steps, so that one run reports them all."""

    def __init__(self) -> None:
        self.found: list[Fault] = []

    def add(self, file: object, place: str, problem: str, remedy: str) -> None:
        self.found.append(Fault(str(file), place, problem, remedy))

    @contextmanager
    def gather(self) -> Iterator[None]:
        try:
            yield
        except Unreachable:
            raise  # the next step would only wait for the same store
        except InputError as error:
            self.found.extend(error.faults)

    def raise_any(self) -> None:
        if self.found:
            raise InputError(self.found)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A remedy for a name that is not among `known`."""
    names = list(known)
    close = difflib.get_close_matches(word.lower(), {name.lower(): name for name in names}, n=1)
    close = close or [name.lower() for name in names if len(word) > 2 and name.lower().startswith(word.lower())]
    if close:
        return f"Use {next(name for name in names if name.lower() == close[0])!r}, if that is what was meant"
    if not names:
        return "Remove it"
    return f"Use one of {', '.join(names[:12])}{', ...' if len(names) > 12 else ''}"
