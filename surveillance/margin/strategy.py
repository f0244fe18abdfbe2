"""Strategy-based margin, account by account."""

import math
from collections.abc import Sequence

from surveillance.core.errors import refusal
from surveillance.core.formatting import some
from surveillance.margin.accounts import Account
from surveillance.margin.amounts import ZERO
from surveillance.margin.calls import funding_tests
from surveillance.margin.customers import aggregated, exemption
from surveillance.margin.legs import Leg, combined, whole
from surveillance.margin.pairing import Job, Pairer
from surveillance.margin.results import AccountMargin, Finding, Line
from surveillance.margin.rules import Rules
from surveillance.margin.schedule import BASES

_BATCH = 32


def strategy_margins(accounts: list[Account], rules: Rules, notes: list[str]) -> list[AccountMargin]:
    if "federal" in rules.book.lineage:
        notes.append(
            f"The federal minimum of {rules.shown['future.rate']} is applied wherever CBOT's schedule says 20%. The"
            " offset table as revised with the rate (85 FR 75112) was not available, and may differ."
        )
    if broad := {leg.underlying: 0 for a in accounts for leg in a.legs if leg.kind == "future" and leg.is_broad}:
        notes.append(
            f"A future on a broad-based index ({some(list(broad))}) is not a security future. Left unpaired, it is"
            f" charged {rules.shown['future.rate']} here; its own exchange sets its margin."
        )
    pairer, margins, groups = Pairer(rules), [], aggregated(accounts, notes)
    for start in range(0, len(groups), _BATCH):
        cases = [_Case(members, rules) for members in groups[start : start + _BATCH]]
        try:
            pairer.pair([job for case in cases for job in case.jobs])
        except ArithmeticError:
            for members in groups[start : start + _BATCH]:
                _require_pairable(_Case(members, rules), pairer)
            raise
        margins += [case.margin() for case in cases]
        for case in cases:
            if gaps := [gap for job in case.jobs for gap in job.gaps]:
                by = f", by up to {math.ceil(sum(gaps)):,} dollars" if math.isfinite(sum(gaps)) else ""
                notes.append(
                    f"The search ran out of time in account {case.members[0].name}. Its pairing is lawful, but may cost"
                    f" more than the cheapest{by}."
                )
    return margins


class _Case:
    """Accounts that are margined as one: what is exempt, what nets, and what is left to be paired."""

    def __init__(self, members: list[Account], rules: Rules) -> None:
        self.members, self._rules, self._type = members, rules, members[0].type
        self._free: list[Line] = []
        self._tests: list[Finding] = []
        legs = [leg for account in members for leg in self._as_customer(account)]
        if self._type == "omnibus":
            # Nothing nets, and legs pair only within a spread that the account has declared.
            spreads: dict[object, list[Leg]] = {}
            for leg in legs:
                spreads.setdefault(leg.spread or leg, []).append(leg)
            self.jobs = [Job(combined(declared, net=False)[0], ["maintenance"]) for declared in spreads.values()]
        else:
            legs, flat = combined(legs, net=True)
            self._free += netted(flat, rules.cite("aggregation"))
            self.jobs = [Job(legs, ["maintenance"] if self._type == "hedge" else BASES)]

    def _as_customer(self, account: Account) -> list[Leg]:
        exempt, finding = exemption(account, self._rules)
        if finding not in self._tests:
            self._tests.append(finding)
        if exempt:
            formula = "not a customer's position = 0.00"
            self._free.append(Line("both", "Exempt", whole(exempt), formula, ZERO, finding.citation))
        outside = set(exempt)
        return [leg for leg in account.legs if leg not in outside]

    def margin(self) -> AccountMargin:
        members, rules, lines = self.members, self._rules, [line for job in self.jobs for line in job.lines]
        if self._type in ("omnibus", "hedge"):
            for line in lines:
                line.basis, line.citation = "both", f"{line.citation}; {rules.cite(self._type)}"
        margin = AccountMargin.of(tuple(account.name for account in members), lines + self._free)
        margin.estimate = any(job.gaps for job in self.jobs)
        margin.tests += self._tests
        if len(members) > 1:
            text = f"Identically owned and all {members[0].regulatory_class}, so margined net, as one account"
            margin.tests.append(Finding("aggregation", "met", text.replace("_", "-"), rules.cite("aggregation")))
        margin.tests += [deposit.finding for account in members for deposit in account.deposits]
        margin.tests += funding_tests(members, margin, rules)
        return margin


def _require_pairable(case: _Case, pairer: Pairer) -> None:
    try:
        pairer.pair(case.jobs)
    except ArithmeticError as error:
        remedy = "Check its quantities, multipliers and prices for a slip of scale"
        raise refusal(f"account {case.members[0].name}", f"cannot be paired exactly ({error})", remedy) from error


def netted(flat: Sequence[Leg], citation: str) -> list[Line]:
    formula = "as many long as short in the same instrument = 0.00"
    return [Line("both", "Netted", whole(flat), formula, ZERO, citation)] if flat else []
