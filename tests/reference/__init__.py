"""A plain, slow review that shares no code with the engine. It expects well-formed input.

The built-in programmes are typed from the rule texts, so that it checks their files too. It judges the data as it
stands and looks for no missing rows: the damage tests hold the engine's bounds against the whole data instead.
"""

from tests.reference.days import measure
from tests.reference.files import read_venue
from tests.reference.verdicts import judge


def reference_review(folder, first, last, rulebook=None, policy=None, assume_complete=False):
    """Each table of the review, as a list of dicts."""
    venue = read_venue(folder, rulebook, policy)
    days = [measure(venue, day, assume_complete) for day in venue.days if first <= day.date <= last]
    return {
        **judge(venue, days),
        "quoting_daily": [row for day in days for row in day.quoting],
        "rfq_results": [row for day in days for row in day.requests],
        "near_best_daily": [row for day in days for row in day.near],
    }
