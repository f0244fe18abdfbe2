"""Settings and cells that cannot take effect under the venue's programme."""

from collections.abc import Iterator

from surveillance.core.formatting import some
from surveillance.venue.agreements import AGREED_TERMS
from surveillance.venue.model import Venue


def unread_settings(venue: Venue) -> Iterator[str]:
    """A sentence for each."""
    programme, name = venue.programme, venue.rulebook.name
    for policy in venue.policy_chosen_by:
        if policy not in programme.policies_read:
            yield f"policy.{policy} is set, but {name} never reads it, so it has no effect."
    numbers = {number.name for _, number in programme.numbers()}
    assignments = venue.tables["assignments"]
    unread = [column for column, term in AGREED_TERMS.items() if numbers.isdisjoint(term.rules)]
    if filled := [column for column in unread if assignments[column].is_not_null().any()]:
        yield f"assignments has {some(filled)}, which no duty of {name} reads, so that agreement is not tested."
    effective = {kind for duty in programme.duties.values() for kind in duty.excused_by}
    effective.update(duty.stress.kind for duty in programme.duties.values() if duty.stress)
    for kind in sorted(set(venue.tables["exclusions"]["kind"]) - effective):
        yield f"exclusions has rows of kind {kind}, which excuses no duty of {name}."
    for duty_name, duty in programme.duties.items():
        for column, allowed in duty.where.columns.items():
            for value in allowed:
                if not venue.contracts.spellings(column, [value]):
                    yield f"duty.{duty_name} of {name} allows {column} = {value!r}, which no contract has."
