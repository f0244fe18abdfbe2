"""Strategy-based margin, account by account."""

import math
from collections.abc import Iterator, Sequence

from surveillance.core.errors import refusal
from surveillance.core.formatting import some
from surveillance.margin.accounts import Account
from surveillance.margin.amounts import ZERO
from surveillance.margin.calls import exempt_funding_tests, funding_tests
from surveillance.margin.charges import priced
from surveillance.margin.customers import Exemption, aggregated, exemption
from surveillance.margin.legs import Leg, combined, whole
from surveillance.margin.pairing import Job, Pairer
from surveillance.margin.results import AccountMargin, Finding, Line
from surveillance.margin.rules import Rules
from surveillance.margin.schedule import BASES, Basis
from surveillance.margin.tables import SHARES

_BATCH = 32


def strategy_margins(accounts: list[Account], rules: Rules, notes: list[str]) -> list[AccountMargin]:
    notes += _caveats(accounts, rules)
    pairer = Pairer(rules)
    groups = aggregated(accounts, notes)
    margins = []
    for start in range(0, len(groups), _BATCH):
        batch = groups[start : start + _BATCH]
        cases = [_Case(members, rules) for members in batch]
        try:
            pairer.pair([job for case in cases for job in case.jobs])
        except ArithmeticError:
            for members in batch:
                _require_pairable(_Case(members, rules), pairer)
            raise
        margins += [case.margin(notes) for case in cases]
    return margins


def _caveats(accounts: list[Account], rules: Rules) -> Iterator[str]:
    rate = rules.shown["future.rate"]
    if "federal" in rules.book.lineage:
        yield (
            f"The federal minimum of {rate} is applied wherever CBOT's schedule says 20%. The"
            " offset table as revised with the rate (85 FR 75112) was not available, and may differ."
        )
    futures = (leg for account in accounts for leg in account.legs if leg.kind == "future")
    if broad := list(dict.fromkeys(leg.underlying for leg in futures if leg.is_broad)):
        yield (
            f"A future on a broad-based index ({some(broad)}) is not a security future. Left unpaired, it is"
            f" charged {rate} here; its own exchange sets its margin."
        )
    hedgers = [account.name for account in accounts if account.type == "hedge"]
    if hedgers and "hedge" not in rules.book.lists["maintenance_rates"]:
        yield f"This rulebook gives hedge accounts no relief, so initial margin is owed in full by {some(hedgers)}."


class _Case:
    """Accounts that are margined as one: what is exempt, what nets, and what is left to be paired."""

    def __init__(self, members: list[Account], rules: Rules) -> None:
        self.members = members
        self._rules = rules
        self._type = members[0].type or "regular"
        self._has_relief = self._type in rules.book.lists["maintenance_rates"]
        self._exemptions = [exemption(account, rules) for account in members]
        self._uncharged = [_exempt_line(claim) for claim in self._exemptions if claim.legs]
        exempt = {leg for claim in self._exemptions for leg in claim.legs}
        legs = [leg for account in members for leg in account.legs if leg not in exempt]
        bases: Sequence[Basis] = ["maintenance"] if self._has_relief else BASES
        if self._type == "omnibus":
            # Nothing nets, and legs pair only within a spread that the account has declared.
            spreads: dict[object, list[Leg]] = {}
            for leg in legs:
                spreads.setdefault(leg.spread or leg, []).append(leg)
            self.jobs = [Job(combined(declared, net=False)[0], bases) for declared in spreads.values()]
        else:
            legs, flat = combined(legs, net=True)
            self._uncharged += netted(flat, rules.cite("aggregation"))
            self.jobs = [Job(legs, bases)]

    def margin(self, notes: list[str]) -> AccountMargin:
        lines = [line for job in self.jobs for line in job.lines]
        if self._has_relief:
            lines = self._with_relief(lines)
        margin = AccountMargin.of(tuple(account.name for account in self.members), lines + self._uncharged)
        if gaps := [gap for job in self.jobs for gap in job.gaps]:
            margin.estimate = True
            notes.append(_out_of_time(self.members[0].name, sum(gaps)))
        margin.tests = list(self._tests(margin, notes))
        return margin

    def _with_relief(self, maintenance: list[Line]) -> list[Line]:
        """Maintenance rates serve as initial ones. That waives neither Regulation T nor a long option's premium."""
        legs = [leg for job in self.jobs for leg in job.legs]
        unrelieved = [leg for leg in legs if leg.kind in SHARES or (leg.is_option and leg.long)]
        for line in maintenance:
            holds_shares = any(leg.kind in SHARES for leg, _ in line.legs)
            is_long_option = all(leg.is_option and leg.long for leg, _ in line.legs)
            if not holds_shares and not is_long_option:
                line.basis = "both"
                line.citation += f"; {self._rules.cite(self._type)}"
        return maintenance + priced(unrelieved, {"initial": ()}, self._rules)

    def _tests(self, margin: AccountMargin, notes: list[str]) -> Iterator[Finding]:
        members = self.members
        rules = self._rules
        yield from dict.fromkeys(claim.finding for claim in self._exemptions)
        if len(members) > 1:
            text = f"Identically owned and all {members[0].regulatory_class}, so margined net, as one account"
            yield Finding("aggregation", "met", text.replace("_", "-"), rules.cite("aggregation"))
        yield from (deposit.finding for account in members for deposit in account.deposits)
        if any(claim.is_customer for claim in self._exemptions):
            yield from funding_tests(members, margin, rules)
        else:
            yield from exempt_funding_tests(members, margin, self._exemptions[0].finding.citation, rules, notes)


def _exempt_line(claim: Exemption) -> Line:
    return Line("both", "Exempt", whole(claim.legs), "not a customer's position = 0.00", ZERO, claim.finding.citation)


def _out_of_time(account: str, gap: float) -> str:
    text = f"The search ran out of time in account {account}. Its pairing is lawful, but may cost"
    text += " more than the cheapest"
    return f"{text}, by up to {math.ceil(gap):,} dollars." if math.isfinite(gap) else f"{text}."


def _require_pairable(case: _Case, pairer: Pairer) -> None:
    try:
        pairer.pair(case.jobs)
    except ArithmeticError as error:
        remedy = "Check its quantities, multipliers and prices for a slip of scale"
        raise refusal(f"account {case.members[0].name}", f"cannot be paired exactly ({error})", remedy) from error


def netted(flat: Sequence[Leg], citation: str) -> list[Line]:
    formula = "as many long as short in the same instrument = 0.00"
    return [Line("both", "Netted", whole(flat), formula, ZERO, citation)] if flat else []
