"""A market-making programme as its file has it: duties, tests and paths."""

from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from surveillance.reading.options import Settings
from surveillance.rulebooks.numbers import Number
from surveillance.rulebooks.vocabulary import (
    USUAL_EXCUSES,
    DutyClause,
    PathClause,
    PolicyClause,
    Requirement,
    TestClause,
    Text,
    numbers_in,
)

DAILY_KEYS = ("date", "product", "contract", "rank")  # what `by` may name, besides the columns of contracts
TRADING_BLOCKS = ("share_of_volume", "assigned_trading")


def _currency_code(code: str) -> str:
    if len(code) != 3 or not (code.isascii() and code.isalpha()):
        raise ValueError('Write a three-letter code such as "EUR"')
    return code.upper()


class Programme(Settings):
    title: Text
    currency: Annotated[str, AfterValidator(_currency_code)] = "USD"
    period: Literal["day", "month", "quarter"] = "quarter"
    benefit: Text = "its benefit"
    citation: Text | None = None
    requires: list[Requirement] = Field(default_factory=list)
    paths_by_agreement: bool = False
    required_columns: list[Literal["underlying", "first_trade_date", "last_trade_date"]] = Field(default_factory=list)
    policies: dict[str, PolicyClause] = Field(alias="policy", default_factory=dict)
    duties: Annotated[dict[Text, DutyClause], Field(alias="duty", min_length=1)]
    tests: Annotated[dict[Text, TestClause], Field(alias="test", min_length=1)]
    paths: Annotated[dict[Text, PathClause], Field(alias="path", min_length=1)]

    def numbers(self) -> Iterator[tuple[str, Number]]:
        for name, duty in self.duties.items():
            yield from numbers_in(duty, f"duty.{name}")
        for name, test in self.tests.items():
            yield from numbers_in(test, f"test.{name}")

    def duty_of(self, test: str) -> str | None:
        """The duty that a test pools, if it pools one."""
        sources = self.tests[test].of
        return sources[0] if sources and sources[0] in self.duties else None

    def inputs_of(self, test: str) -> list[str]:
        """The tests that a test counts, and those that choose its threshold."""
        clause = self.tests[test]
        return [name for name in (*clause.of, *clause.conditions) if name in self.tests]

    @cached_property
    def _beneath(self) -> dict[str, list[str]]:
        return {}

    def tests_beneath(self, test: str) -> list[str]:
        """All that a test rests on, each after its own inputs, and the test itself last."""
        if test not in self._beneath:
            lower = (name for source in self.inputs_of(test) for name in self.tests_beneath(source))
            self._beneath[test] = list(dict.fromkeys((*lower, test)))
        return self._beneath[test]

    def tests_of(self, path: str) -> list[str]:
        return list(dict.fromkeys(name for test in self.paths[path].all for name in self.tests_beneath(test)))

    def duties_of(self, path: str) -> list[str]:
        return list(dict.fromkeys(duty for test in self.tests_of(path) if (duty := self.duty_of(test))))

    def kinds_of(self, path: str) -> list[str]:
        """The kinds of duty that a path rests on."""
        return list(dict.fromkeys(self.duties[duty].kind for duty in self.duties_of(path)))

    def reads_trades(self, test: str) -> bool:
        return self.tests[test].block in TRADING_BLOCKS

    def has_kind(self, kind: str) -> bool:
        return any(duty.kind == kind for duty in self.duties.values())

    def recorded_name(self, test: str) -> str:
        return self.tests[test].recorded_as or test

    def noun_of(self, test: str) -> str:
        """What a test counts, in the singular. That of a duty's time is "ns"."""
        clause, duty = self.tests[test], self.duty_of(test)
        if duty:
            return "request" if self.duties[duty].kind == "requests" else "ns"
        if clause.block:
            return {"unassigned_days": "day"}.get(
                clause.block, "contract" if clause.block in TRADING_BLOCKS else "product"
            )
        nouns = {self._group_noun(self.tests[source].by, clause.by) for source in clause.of}
        return nouns.pop() if len(nouns) == 1 else "test"

    @staticmethod
    def _group_noun(inner: list[str], outer: list[str]) -> str:
        keys = [key for key in inner if key not in outer]
        if "contract" in keys:
            keys = [key for key in keys if key in ("contract", "date")]
        words = [{"date": "day", "rank": "month"}.get(key, key) for key in sorted(keys, key="date".__eq__)]
        return "-".join(words) or "test"

    @property
    def uses_primary(self) -> bool:
        return any(duty.uses_primary for duty in self.duties.values())

    @property
    def logs(self) -> list[str]:
        """The logs that can change a verdict. `orders` may stand in for `quotes`."""
        logs = ["quotes", "orders"]
        if self.uses_primary:
            logs.append("primary_quotes")
        if self.has_kind("near_best"):
            logs.append("market_quotes")
        if self.has_kind("requests"):
            logs += ["rfqs", "rfq_responses"]
        if any(map(self.reads_trades, self.tests)):
            logs.append("trades")
        return logs

    @property
    def exclusion_kinds(self) -> list[str]:
        """All that the exclusions table may hold."""
        kinds = list(USUAL_EXCUSES)
        for duty in self.duties.values():
            kinds += duty.excused_by
            if duty.stress:
                kinds.append(duty.stress.kind)
        return list(dict.fromkeys(kinds))

    @property
    def contract_columns(self) -> dict[str, str]:
        """The columns of contracts that it refers to, each with a key that does."""
        columns: dict[str, str] = {}
        for name, duty in self.duties.items():
            for column in duty.where.columns:
                columns.setdefault(column, f"duty.{name}.where.{column}")
            if "ticks" in duty.term_kinds:
                columns.setdefault("tick", f"duty.{name}")
        for name, test in self.tests.items():
            for column in test.by:
                if column not in DAILY_KEYS:
                    columns.setdefault(column, f"test.{name}.by")
        return columns

    @property
    def policies_read(self) -> set[str]:
        names = {number.policy for _, number in self.numbers() if number.policy}
        names.update(name for test in self.tests.values() for name in test.only_if)
        if self.has_kind("requests"):
            names.add("standing_quote_answers")
        return names | {"silence_minutes"}


PARTS = tuple(field.alias or name for name, field in Programme.model_fields.items() if name != "title")
