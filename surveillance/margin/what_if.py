"""The margin at stake in a review, where the venue has positions."""

from datetime import date
from typing import TYPE_CHECKING

from surveillance.core.errors import InputError
from surveillance.venue.opening import OpenVenue
from surveillance.venue.tables import FOR_MARGIN

if TYPE_CHECKING:
    from surveillance.margin.at_stake import MarginAtStake

_MARGIN_EXEMPTIONS = ("cbot", "nqlx")  # the programmes that have a margin rulebook of the same name


def margin_what_if(opened: OpenVenue, last_day: date, skip_bad_rows: bool) -> "MarginAtStake | None":
    """The margin what-if. With a bad row there is none, since a leg left out would change the figure."""
    if opened.folder.sources(FOR_MARGIN[0]) is None:
        return None
    venue = opened.venue
    if venue.rulebook.family not in _MARGIN_EXEMPTIONS:
        opened.reference.notes.append("The positions table is not used: this programme puts no margin at stake.")
        return None
    from surveillance.margin.at_stake import margin_at_stake  # slow to import, and seldom needed

    dealers = [dealer.dealer for dealer in venue.dealers]
    try:
        stake = margin_at_stake(opened.folder, dealers, venue.rulebook.family, last_day)
    except InputError as error:
        if skip_bad_rows:
            opened.reference.notes.append(f"The margin at stake is not shown. {error.faults[0]}")
        else:
            opened.faults.found += error.faults
        return None
    opened.reference.notes += stake.notes if stake else []
    return stake
