"""The standards for the index as a whole."""

from fractions import Fraction

from surveillance.core.formatting import counted, percent
from surveillance.index.amounts import money, number
from surveillance.index.evidence import Evidence, finding, symbols, weight_of
from surveillance.index.findings import WORDS, Outcome, Standard, at_least, decided

_NOT_GIVEN = Outcome(None, WORDS[None])


def several_components(case: Evidence) -> Standard:
    rule = case.rule("least_components")
    count = len(case.components)
    outcome = Outcome(count >= rule.value, counted(count, "component"))
    return outcome.of(case.stage, "component_count", f"At least {rule.shown} components", rule.citation)


def equal_weight(case: Evidence) -> Standard:
    rule = case.rule("equal_weight_tolerance")
    ranked = sorted(case.components, key=lambda component: component["weight"])
    large, small = (component["shares"] * component["price"] for component in (ranked[-1], ranked[0]))
    over = large / small - 1
    figure = f"{money(large)} is {number(over * 100, rule.value * 100)}% above {money(small)}"
    if money(large) == money(small):
        figure = f"{money(small)} each"
    outcome = Outcome(over <= rule.value, figure, symbols((ranked[-1], ranked[0])) if "%" in figure else ())
    requirement = f"Approximately equal dollar-weighted, taken as within {rule.shown}"
    return outcome.of(case.stage, "equal_weight", requirement, rule.citation)


def single_stock_standards(case: Evidence) -> Standard:
    by_weight = case.rule("single_stock_weight")
    by_number = case.rule("single_stock_number")
    count = len(case.components)
    surely = [component for component in case.components if component["single_stock"]]
    perhaps = [component for component in case.components if component["single_stock"] is not False]
    worst, best = (
        weight_of(group) >= by_weight.value and len(group) >= by_number.value * count for group in (surely, perhaps)
    )
    figure = (
        f"{percent(weight_of(surely), by_weight.value)} of the weight and "
        f"{percent(Fraction(len(surely), count), by_number.value)} of the components"
    )
    if unknown := len(perhaps) - len(surely):
        figure = f"{figure}; {unknown} not given" if unknown < count else WORDS[None]
    findings = tuple(
        finding(stock, stock["single_stock"], f"{WORDS[stock['single_stock']]}; weighs {percent(stock['weight'])}")
        for stock in case.components
    )
    outcome = Outcome(
        decided(worst, best), figure, symbols(stock for stock in case.components if not stock["single_stock"]), findings
    )
    requirement = (
        f"{by_weight.shown} of the weight and {by_number.shown} of the components "
        "meet Section I's single-stock standards"
    )
    return outcome.of(case.stage, "single_stock", requirement, by_weight.citation, "column single_stock")


def reporting(case: Evidence) -> Standard:
    rule = case.rule("report_interval")
    seconds = case.facts.report_seconds
    outcome = _NOT_GIVEN if seconds is None else Outcome(Fraction(seconds) <= rule.value, f"every {seconds:f} s")
    requirement = f"The index value is reported at least every {number(rule.value)} seconds"
    return outcome.of(case.stage, "reporting", requirement, rule.citation, "--fact report_seconds")


def am_settled(case: Evidence) -> Standard:
    outcome = Outcome(case.facts.am_settled, WORDS[case.facts.am_settled])
    return outcome.of(
        case.stage, "am_settled", "The future is AM settled", case.cite("am_settled"), "--fact am_settled"
    )


def industry_group(case: Evidence) -> Standard:
    rule = case.rule("qualifying_securities")
    count = case.facts.qualifying_securities
    outcome = _NOT_GIVEN if count is None else Outcome(at_least(count, rule.value), f"{count:,} qualify")
    requirement = f"The industry group has at least {rule.shown} qualifying securities"
    return outcome.of(case.stage, "industry_group", requirement, rule.citation, "--fact qualifying_securities")


def component_change(case: Evidence) -> Standard:
    rule = case.rule("component_change")
    first = case.facts.initial_components
    count = len(case.components)
    outcome = _NOT_GIVEN
    if first:
        change = Fraction(abs(count - first), first)
        shown = rule.shown if change == rule.value else percent(change, rule.value)
        outcome = Outcome(change <= rule.value, f"from {first:,} to {count:,}, a change of {shown}")
    requirement = f"The number of components has changed by at most {rule.shown} since listing"
    return outcome.of(case.stage, "component_change", requirement, rule.citation, "--fact initial_components")
