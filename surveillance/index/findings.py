"""Standards and their findings, in a logic of three values: true, false, and None for not known."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

Truth = bool | None
STATUS = {True: "met", False: "failed", None: "no_data"}
TRUTH = {status: truth for truth, status in STATUS.items()}
WORDS = {True: "yes", False: "no", None: "not given"}


def every(truths: Iterable[Truth]) -> Truth:
    found = set(truths)
    return False if False in found else None if None in found else True


def either(truths: Iterable[Truth]) -> Truth:
    found = set(truths)
    return True if True in found else None if None in found else False


def negated(truth: Truth) -> Truth:
    return None if truth is None else not truth


def decided(at_worst: bool, at_best: bool) -> Truth:
    """Known only if what is missing could not change it."""
    return at_worst if at_worst == at_best else None


def at_least(value: Fraction | int | None, line: Fraction) -> Truth:
    return None if value is None else value >= line


@dataclass(frozen=True)
class Finding:
    """How one component, or one limb of a standard, fares."""

    subject: str
    status: str
    figure: str
    source: str = ""


@dataclass(frozen=True)
class Standard:
    stage: str  # initial or maintenance
    standard: str
    requirement: str
    status: str  # met, failed or no_data
    figure: str
    components: tuple[str, ...]  # those that fail or lack data, or else the one nearest the line
    citation: str
    needs: str  # the input that would decide a standard with no data
    findings: tuple[Finding, ...]


@dataclass(frozen=True)
class Outcome:
    truth: Truth
    figure: str
    components: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()

    def of(self, stage: str, standard: str, requirement: str, citation: str, needs: str = "") -> Standard:
        lacking = needs if self.truth is None else ""
        shown = (STATUS[self.truth], self.figure, self.components)
        return Standard(stage, standard, requirement, *shown, citation, lacking, self.findings)


def of_each(findings: list[Finding], margins: list[Fraction | None] | None = None) -> Outcome:
    """A standard that every component must meet. The least of `margins` marks the one whose figure is shown."""
    truth = every(TRUTH[finding.status] for finding in findings)
    ranks = [margin or Fraction(0) for margin in margins] if margins else [Fraction(0)] * len(findings)
    ranked = sorted(zip(ranks, findings, strict=True), key=lambda pair: pair[0])
    deciding = [finding for _, finding in ranked if finding.status == STATUS[truth]]
    first, names = deciding[0], tuple(finding.subject for finding in deciding)
    alike = len({finding.figure for finding in deciding}) == 1
    if truth and not margins:
        return Outcome(truth, f"{len(findings)} of {len(findings)} components", (), tuple(findings))
    figure = first.figure if alike or truth else f"{first.subject}: {first.figure}"
    return Outcome(truth, figure, names[:1] if truth else names, tuple(findings))
