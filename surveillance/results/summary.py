"""The sentences that head a review, wherever it is shown."""

from fractions import Fraction
from typing import Any

from surveillance.core import formatting
from surveillance.results.manifest import Manifest
from surveillance.results.saved import Review


def heading(manifest: Manifest) -> str:
    period = manifest["period"]
    as_of = f" as of {period['as_of']}" if period["as_of"] else ""
    return f"{manifest['venue']['name']}, {period['label']}{as_of}, under {manifest['rulebook']['title']}"


def caveats(review: Review) -> list[str]:
    manifest, found = review.manifest, []
    if manifest["venue"]["simulated"]:
        found.append("The data is simulated. No real firm or market is shown.")
    if manifest["period"]["indicative"]:
        found.append(
            f"Indicative: this does not cover one whole calendar {manifest['rulebook'].get('period', 'quarter')}."
        )
    if manifest["options"]["assume_complete"]:
        found.append("The logs were assumed to be complete, so missing data is scored as it stands.")
    if rejected := int(review.table("row_counts")["rejected"].sum()):
        found.append(f"{formatting.counted(rejected, 'bad row')} could not be used and had no part in any figure.")
    return found


def policy_value(policy: dict[str, Any]) -> str:
    value = policy["value"]
    if isinstance(value, bool):
        return "yes" if value else "no"
    if "shown" in policy:  # format 1 has none
        return str(policy["shown"])
    if policy["name"] == "near_best":
        return formatting.money(Fraction(value))
    return str(value) if policy["name"] == "activity_basis" else formatting.stated_percent(Fraction(value))


def policy_origin(policy: dict[str, Any]) -> str:
    if policy["chosen_by"] == "default":
        return "the default"
    origin = "the exchange's choice" if policy["chosen_by"] == "exchange" else "set for this run"
    return origin + (", equal to the default" if policy["is_default"] else "")


def policy_line(manifest: Manifest) -> str:
    each = (f"{policy['name']} {policy_value(policy)} ({policy_origin(policy)})" for policy in manifest["policy"])
    return f"Policy, not rule: {'; '.join(each)}."
