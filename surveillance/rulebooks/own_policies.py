"""The policies that a programme reads: the usual ones, and those that it declares."""

from fractions import Fraction
from typing import Any

from surveillance.rulebooks.numbers import shown
from surveillance.rulebooks.policy import ABOUT, DEFAULTS, NUMERIC_POLICIES
from surveillance.rulebooks.programme import Programme


def defaults_under(programme: Programme) -> dict[str, Any]:
    own = {name: policy.default for name, policy in programme.policies.items() if policy.default is not None}
    return DEFAULTS["policy"] | own


def policies_of(programme: Programme) -> list[str]:
    """Those that it reads: its own, then the usual ones."""
    return [name for name in dict.fromkeys((*programme.policies, *ABOUT)) if name in programme.policies_read]


def about_policy(programme: Programme, name: str) -> str:
    declared = programme.policies.get(name)
    return (declared.about if declared else None) or ABOUT.get(name) or name.replace("_", " ").capitalize()


def unit_of_policy(programme: Programme, name: str) -> str | None:
    """None for a policy that is a choice or a flag."""
    if name in ABOUT:
        return NUMERIC_POLICIES.get(name, "count" if name == "silence_minutes" else None)
    uses = (number.unit for _, number in programme.numbers() if number.policy == name)
    return programme.policies[name].unit or next(uses, "number")


def policy_shown(programme: Programme, name: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    unit = unit_of_policy(programme, name)
    return shown(Fraction(value), unit, programme.currency) if unit else str(value)
