"""Standards and their findings, in a logic of three values: true, false, and None for not known."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

Truth = bool | None
STATUS = {True: "met", False: "failed", None: "no_data"}
TRUTH = {status: truth for truth, status in STATUS.items()}
WORDS = {True: "yes", False: "no", None: "not given"}


def every(truths: Iterable[Truth]) -> Truth:
    distinct = set(truths)
    if False in distinct:
        return False
    return None if None in distinct else True


def either(truths: Iterable[Truth]) -> Truth:
    distinct = set(truths)
    if True in distinct:
        return True
    return None if None in distinct else False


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
        return Standard(
            stage=stage,
            standard=standard,
            requirement=requirement,
            status=STATUS[self.truth],
            figure=self.figure,
            components=self.components,
            citation=citation,
            needs=needs if self.truth is None else "",
            findings=self.findings,
        )


def of_each(findings: list[Finding], headrooms: list[Fraction | None] | None = None) -> Outcome:
    """A standard that every component must meet. The least of `headrooms` marks the one whose figure is shown."""
    truth = every(TRUTH[finding.status] for finding in findings)
    ranks = [headroom or Fraction(0) for headroom in headrooms] if headrooms else [Fraction(0)] * len(findings)
    ranked = sorted(zip(ranks, findings, strict=True), key=lambda pair: pair[0])
    deciding = [finding for _, finding in ranked if finding.status == STATUS[truth]]
    first = deciding[0]
    names = tuple(finding.subject for finding in deciding)
    alike = len({finding.figure for finding in deciding}) == 1
    if truth and not headrooms:
        return Outcome(truth, f"{len(findings)} of {len(findings)} components", (), tuple(findings))
    figure = first.figure if alike or truth else f"{first.subject}: {first.figure}"
    return Outcome(truth, figure, names[:1] if truth else names, tuple(findings))
