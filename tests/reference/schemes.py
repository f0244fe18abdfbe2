"""A programme's own tests and paths, for one dealer."""

from collections import Counter


class Scheme:
    def __init__(self, venue, dealer, days):
        self.programme = venue.programme
        self.contracts = {contract.contract: contract for contract in venue.contracts}
        self.dealer = dealer.dealer
        self.days = days

    def _own(self, table, duty):
        rows = [row for day in self.days for row in getattr(day, table)]
        return [row for row in rows if row["dealer"] == self.dealer and row["duty"] == duty]

    def _parts(self, name):
        """What a duty or a test gives to a test of it: the keys, numerator and denominator of each row."""
        if name in self.programme["test"]:
            return [(group["keys"], int(group["passed"]), 1) for group in self.groups(name)]
        parts = [(row, row["ok_ns"], row["required_ns"]) for row in self._own("quoting", name)]
        parts += [(row, row["near_ns"], row["required_ns"]) for row in self._own("near", name)]
        for row in self._own("requests", name):
            parts.append((row, int(row["outcome"] == "answered"), int(row["outcome"] != "excused")))
        return parts

    def _key(self, row, column):
        return row[column] if column in row else getattr(self.contracts[row["contract"]], column)

    def groups(self, name):
        """The tested groups."""
        test = self.programme["test"][name]
        by = test.get("by", [])
        numerators, denominators = Counter(), Counter()
        for source in [test["of"]] if isinstance(test["of"], str) else test["of"]:
            for row, numerator, denominator in self._parts(source):
                key = tuple(self._key(row, column) for column in by)
                numerators[key] += numerator
                denominators[key] += denominator
        return [
            {
                "dealer": self.dealer,
                "test": name,
                "keys": dict(zip(by, key, strict=True)),
                "numerator": numerators[key],
                "denominator": denominator,
                "passed": passes(test, numerators[key], denominator),
            }
            for key, denominator in denominators.items()
            if denominator
        ]

    def outcome(self, path):
        results = [group["passed"] for name in self.programme["path"][path]["all"] for group in self.groups(name)]
        if not results:
            return "not_tested"
        return "met" if all(results) else "failed"


def passes(test, numerator, denominator):
    if "share" in test:
        return numerator >= test["share"] * denominator
    if "count" in test:
        return numerator >= test["count"]
    return denominator - numerator <= test["all_but"]
