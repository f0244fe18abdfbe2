"""A programme in plain sentences, to hold against the legal text."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from typing import Any

from surveillance.rulebooks.book import ProgrammeBook
from surveillance.rulebooks.numbers import Number, shown
from surveillance.rulebooks.vocabulary import (
    AlternativeClause,
    DutyClause,
    LimitClause,
    SizeClause,
    TestClause,
    ThresholdClause,
    WhereClause,
)

_TERMS = {
    "money": "{}",
    "ticks": "{} ticks",
    "of_bid": "{} of its bid",
    "of_mid": "{} of its midpoint",
    "times_primary": "{} of the primary market's spread",
    "of_primary": "{} of the primary price",
}
_DONE = {
    "presence": "its quote conforms to duty {} for",
    "near_best": "it is near the best market, under duty {}, for",
    "requests": "its replies conform to duty {} for",
}
_BLOCKS = {
    "share_of_volume": "the products that pass test {of} carry {amount} of the exchange's volume, each on the days "
    "that the dealer was assigned to it",
    "assigned_trading": "{amount} of the contracts that it bought and sold are in products assigned to it that day",
    "limited_assignment": "its assignment is not declared unlimited and on no day covers over {number} of the listed "
    "products; one product is always allowed",
    "few_products": "at most {number} products are listed on each of its days",
    "unassigned_days": "it has an assignment. Only a day with none is tested, and it fails",
    "every_assigned_product": "it passes test {of}, so that all its assigned products pass or fail together",
}
_KEY_WORDS = {"date": "day", "rank": "delivery month, by rank"}


def listed(words: list[str], joint: str = "and") -> str:
    return f"{', '.join(words[:-1])} {joint} {words[-1]}" if len(words) > 1 else "".join(words)


@dataclass(frozen=True)
class Sentences:
    rulebook: ProgrammeBook
    policy: Mapping[str, Any]  # the value of each policy that has one
    day: date | None = None  # on which dated values are read; by default, the latest of each

    def number(self, number: Number) -> str:
        value = number.value
        if number.policy is not None:
            if self.policy.get(number.policy) is None:
                return f"[{number.name}, which the venue must set]"
            value = Fraction(self.policy[number.policy])
        elif number.name is not None:
            latest = max(rule.start for rule in self.rulebook.rules[number.name])
            value = self.rulebook.on(number.name, self.day or latest).value
        assert value is not None
        text = shown(value, number.unit, self.rulebook.programme.currency)
        return f"{text} [{number.name}]" if number.policy else text

    def _is_zero(self, number: Number | None) -> bool:
        return number is None or self.number(number) == "0"

    def limit(self, limit: LimitClause) -> str:
        if inner := limit.largest or limit.smallest:
            degree = ("larger", "largest") if limit.largest else ("smaller", "smallest")
            return f"the {degree[len(inner) > 2]} of {listed([self._bracketed(term) for term in inner])}"
        if limit.by_bid:
            bands = [
                f"{self._bracketed(band)} "
                + (f"for a bid under {self.number(band.below)}" if band.below else "otherwise")
                for band in limit.by_bid
            ]
            return listed(bands)
        kind = next(kind for kind in _TERMS if getattr(limit, kind))
        return _TERMS[kind].format(self.number(getattr(limit, kind)))

    def _bracketed(self, limit: LimitClause) -> str:
        return f"({self.limit(limit)})" if limit.largest or limit.smallest or limit.by_bid else self.limit(limit)

    def _contracts(self, where: WhereClause) -> str:
        terms = []
        if where.rank:
            terms.append(f"whose delivery month ranks {listed([self.number(rank) for rank in where.rank], 'or')}")
        if where.max_rank:
            terms.append(f"in the first {self.number(where.max_rank)} delivery months")
        if where.after_rank:
            terms.append(f"after the first {self.number(where.after_rank)} delivery months")
        if where.max_days_to_expiry:
            terms.append(f"with at most {self.number(where.max_days_to_expiry)} to the last trade date")
        for column, allowed in where.columns.items():
            terms.append(f"whose {column} is {listed([str(value) or 'blank' for value in allowed], 'or')}")
        return f"each contract of its assigned products {listed(terms)}".strip()

    def _size(self, size: SizeClause) -> list[str]:
        amounts = [f"{self.number(size.lots)} lots"] if size.lots and not self._is_zero(size.lots) else []
        if size.money:
            amounts.append(f"{self.number(size.money)} (price x size x multiplier)")
        if not amounts:
            return []
        fewer = ", or the primary market's size if that is less" if size.or_primary else ""
        return [f"Each side is for at least {listed(amounts)}{fewer}."]

    def _quote(self, duty: DutyClause) -> list[str]:
        said = []
        if duty.max_spread:
            said.append(f"The spread is at most {self.limit(duty.max_spread)}.")
        if duty.max_distance:
            said.append(f"Each side is no further behind the primary market's than {self.limit(duty.max_distance)}.")
        if duty.min_size:
            said += self._size(duty.min_size)
        if duty.size_balance:
            said.append(f"The smaller side is at least {self.number(duty.size_balance)} of the larger.")
        return said

    def duty(self, name: str) -> str:
        duty = self.rulebook.programme.duties[name]
        contracts = self._contracts(duty.where)
        if duty.within:
            said = [f"The dealer bids or offers within {self.number(duty.within)} of the best market in a product."]
            said.append(f"It may do so in {contracts.replace('each', 'any', 1)}.")
        elif duty.reply_seconds:
            time = self.number(duty.reply_seconds)
            said = [f"The dealer answers a request within {time} with a two-sided quote, in {contracts}."]
            if duty.hold_seconds:
                said.append(f"A quote in the book must then hold for {self.number(duty.hold_seconds)}.")
        else:
            said = [f"The dealer quotes both sides of {contracts}."]
        said += self._quote(duty)
        if duty.hours:
            hours = [
                f"{start:%H:%M:%S} to {end:%H:%M:%S}".replace(":00 ", " ").removesuffix(":00")
                for start, end in duty.hours
            ]
            said.append(f"It applies from {listed(hours)}, local time.")
        if duty.stress:
            spread, size = self.number(duty.stress.spread), self.number(duty.stress.size)
            said.append(f"During {duty.stress.kind} the limits become {spread}, and any minimum {size}, of the usual.")
        excuses = listed(duty.excused_by, "or")
        said.append(f"It is excused during {excuses}." if excuses else "Nothing excuses it.")
        if duty.uses_primary:
            said.append("Time with no usable primary quote is not required.")
        return " ".join(said)

    def _amount(self, threshold: ThresholdClause) -> str:
        number = self.number(threshold.number)
        if threshold.all_but:
            return "all" if number == "0" else f"all but {number}"
        return "all" if number == "100%" else f"at least {number}"

    def _amounts(self, test: TestClause) -> str:
        if not test.easiest_of:
            return self._amount(test) if test.kinds else ""
        return f"enough ({'; '.join(map(self._alternative, test.easiest_of))}; the easiest that applies)"

    def _alternative(self, option: AlternativeClause) -> str:
        conditions = [f"if {option.condition} passes"] if option.condition else []
        if option.unless:
            conditions.append(f"unless {option.unless} passes")
        return " ".join((self._amount(option), *conditions))

    def _requirement(self, name: str) -> str:
        programme = self.rulebook.programme
        test, duty, amount = programme.tests[name], programme.duty_of(name), self._amounts(programme.tests[name])
        if test.block:
            number = self.number(test.number) if test.kinds else ""
            return _BLOCKS[test.block].format(of=listed(test.of), amount=amount, number=number)
        if duty:
            kind = programme.duties[duty].kind
            whole = "the scored requests" if kind == "requests" else "the required time"
            months = " in the months that its assignment specifies" if test.only_rfq_months else ""
            return f"{_DONE[kind].format(duty)} {amount} of {whole}{months}, added up"
        noun, sources = programme.noun_of(name), listed(test.of)
        if noun == "test":
            return f"{amount} of the results of {sources} pass"
        return f"{amount} of the {noun}s tested pass test {sources}"

    def test(self, name: str) -> str:
        test = self.rulebook.programme.tests[name]
        keys = listed([_KEY_WORDS.get(key, key) for key in test.by])
        scope = f"For each {keys}" if keys else "Over the period"
        said = [f"{scope}, the dealer passes if {self._requirement(name)}."]
        if test.from_day:
            said.append(f"Volume counts from {self.number(test.from_day)} after the venue's commencement.")
        if test.block == "assigned_trading" and test.of:
            said.append(f"It is made only where test {test.of[0]} is.")
        for policy, choices in test.only_if.items():
            said.append(f"It is made only if policy.{policy} is {listed(choices, 'or')}.")
        return " ".join(said)

    def citations_of_test(self, name: str) -> list[str]:
        test, cited = self.rulebook.programme.tests[name], []
        for option in test.thresholds or [test]:
            if written := option.citation or test.citation:
                cited.append(self.rulebook.cite(written))
            elif option.kinds and self.rulebook.has(option.number.name or ""):
                cited += [rule.citation for rule in self.rulebook.rules[str(option.number.name)]]
        return list(dict.fromkeys(cited))

    def path(self, name: str) -> str:
        path = self.rulebook.programme.paths[name]
        if len(path.all) == 1:
            return f"{path.title}. It is met if test {path.all[0]} passes."
        return f"{path.title}. It is met if none of the tests {listed(path.all)} fails, and one is made."
