"""The verdict, from the paths."""

from tests.reference.paths import PATHS, Record
from tests.reference.schemes import Scheme


def verdict_from(outcomes):
    if "met" in outcomes:
        return "keeps"
    if "no_data" in outcomes or "failed" not in outcomes:
        return "undetermined"
    return "loses"


def judge(venue, days):
    """The tests are given for programme files only."""
    tables = {"verdicts": [], "paths": []}
    if venue.rulebook not in PATHS:
        tables["tests"] = []
    for dealer in venue.dealers:
        record = Record(venue, dealer, days)
        if venue.rulebook in PATHS:
            outcomes = {path: record.outcome(path) for path in PATHS[venue.rulebook]}
        else:
            scheme = Scheme(venue, dealer, days)
            outcomes = {path: scheme.outcome(path) for path in venue.programme["path"]}
            tables["tests"] += [group for name in venue.programme["test"] for group in scheme.groups(name)]
        opened = [path for path in outcomes if venue.rulebook != "nqlx" or dealer.paths in (None, path)]
        for path, outcome in outcomes.items():
            tables["paths"].append({"dealer": dealer.dealer, "path": path, "open": path in opened, "outcome": outcome})
        if not record.days:
            verdict = "undetermined"
        elif venue.rulebook in PATHS and not record.eligible():
            verdict = "loses"
        else:
            verdict = verdict_from([outcomes[path] for path in opened])
        tables["verdicts"].append({"dealer": dealer.dealer, "provisional": verdict})
    return tables
