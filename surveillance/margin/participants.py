"""Who may use portfolio margin, and on what grounds."""

from decimal import Decimal

from surveillance.margin.accounts import Account
from surveillance.margin.amounts import ZERO
from surveillance.margin.classes import Scenarios
from surveillance.margin.legs import Leg
from surveillance.margin.results import Finding
from surveillance.margin.rules import Rules


def professional_grounds(account: Account, legs: list[Leg], scenarios: Scenarios, rules: Rules) -> str:
    """The grounds on which the holder takes part without the tests that a customer must pass, if there are any."""
    if account.holder == "broker_dealer":
        return "A registered broker or dealer"
    if account.holder == "futures_member" and legs:
        families: dict[tuple[str, str], list[Leg]] = {}
        for leg in legs:
            families.setdefault(leg.family, []).append(leg)
        if all(_is_hedged(family, scenarios, rules) for family in families.values()):
            return "A member of a futures exchange whose positions all hedge its index futures"
    return ""


def _is_hedged(legs: list[Leg], scenarios: Scenarios, rules: Rules) -> bool:
    """True of index futures with hedges that the rule names, which reach every contract and add no risk.

    The rule admits a member only "to the extent" of the hedge, so what is left over on either side is a customer's.
    """
    futures = [leg for leg in legs if leg.product == "future" and leg.index]
    hedges = [leg for leg in legs if leg not in futures]
    if not futures or not hedges or any(leg.product not in rules.book.lists["member_hedges"] for leg in hedges):
        return False
    levels = {leg.key: leg.spot for leg in hedges if leg.is_option}

    def unit_value(leg: Leg) -> Decimal:
        # A future is counted at the index's level, where that is known, so that its basis leaves nothing over.
        return leg.price if leg.kind == "stock" else levels.get(leg.key, leg.price)

    exposure = sum((leg.units * unit_value(leg) for leg in futures), ZERO)
    opposed = [leg for leg in hedges if leg.gains_in_a_rise != (exposure > 0)]
    cover = sum((abs(leg.units) * unit_value(leg) for leg in opposed), ZERO)
    one_contract = min(leg.multiplier * unit_value(leg) for leg in futures)
    if abs(exposure) - cover >= one_contract:
        return False
    return min(scenarios.gains(legs)) >= min(scenarios.gains(futures))


def participant_test(account: Account, legs: list[Leg], grounds: str, rules: Rules) -> Finding:
    test = "participant"
    if account.type is None:
        text = "Nothing is known of the holder, its approvals or the type of account"
        return Finding(test, "no_data", text, rules.cite(test))
    if account.type == "ira":
        return Finding(test, "failed", "An IRA may not use portfolio margin", rules.cite("ira"))
    approvals = {"uncovered options": account.approved_uncovered}
    if not grounds and any(leg.is_security_future for leg in legs):
        approvals["security futures"] = account.approved_futures
    if refused := [name for name, approved in approvals.items() if approved is False]:
        return Finding(test, "failed", f"Not approved for {' or '.join(refused)}", rules.cite("approval"))
    if unknown := [name for name, approved in approvals.items() if approved is None]:
        text = f"Approval for {' and '.join(unknown)} is not given"
        return Finding(test, "no_data", text, rules.cite("approval"))
    if not grounds and account.holder == "futures_member":
        grounds = "A member of a futures exchange, tested as a customer since it holds more than hedged index futures"
    text = f"{grounds or 'A customer'}, approved for {' and '.join(approvals)}"
    return Finding(test, "met", text, rules.cite(test))
