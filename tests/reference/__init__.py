"""A plain, slow review that shares no code with the engine. It expects well-formed input.

Its thresholds are typed from the rule texts, so that it checks the built-in rulebooks too.
"""

from tests.reference.days import measure
from tests.reference.files import read_venue
from tests.reference.paths import judge


def reference_review(folder, first, last, rulebook=None, policy=None, assume_complete=False):
    """Each table of the review, as a list of dicts."""
    venue = read_venue(folder, rulebook, policy)
    days = [measure(venue, day, assume_complete) for day in venue.days if first <= day.date <= last]
    verdicts, paths = judge(venue, days)
    return {
        "verdicts": verdicts,
        "paths": paths,
        "quoting_daily": [row for day in days for row in day.quoting],
        "rfq_results": [row for day in days for row in day.requests],
        "near_best_daily": [row for day in days for row in day.near],
    }
