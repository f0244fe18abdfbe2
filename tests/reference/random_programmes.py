"""Seeded random programme files, whose limits sit where the random venues' prices and sizes do."""

import json
from decimal import Decimal

KINDS = ("fast_market", "halt", "exchange_outage", "waiver", "auction")
GROUPS = ("date", "product", "contract", "rank", "series")


class RandomProgramme:
    def __init__(self, random, cent, lot, windows):
        self.random, self.cent, self.lot, self.windows = random, cent, lot, windows
        kinds = ["presence", *random.choices(["presence", "requests", "requests"], k=random.randint(0, 2))]
        self.duties = {f"duty_{number}": self._duty(kind) for number, kind in enumerate(kinds)}
        self.tests = {}
        self.paths = {}
        wholes = [self._chain(duty) for duty in [*self.duties, *random.choices(list(self.duties), k=2)]]
        for number, tests in enumerate([wholes[:1], wholes[1:3], wholes[3:]]):
            if tests:
                self.paths[f"path_{number}"] = {"title": f"Way {number}", "citation": "Clause 3", "all": tests}

    def _one(self, *choices):
        return self.random.choice(choices)

    def _limit(self, distance, depth=0):
        kinds = ["money", "ticks", "of_bid", "of_mid", "times_primary"]
        if distance:
            kinds += ["of_primary"] * 2
        if depth < 2:
            kinds += ["largest", "smallest", "by_bid"]
        kind = self.random.choice(kinds)
        if kind in ("largest", "smallest"):
            return {kind: [self._limit(distance, depth + 1) for _ in range(self.random.randint(2, 3))]}
        if kind == "by_bid":
            edges = sorted(self.random.sample([492, 495, 500, 502], self.random.randint(1, 2)))
            bands = [{"below": edge * self.cent, **self._limit(distance, 2)} for edge in edges]
            return {kind: [*bands, self._limit(distance, 2)]}
        if kind == "money":
            return {kind: self._one(3, 5, 10, 10, 20) * self.cent}
        if kind == "ticks":
            return {kind: self._one(1, 2, 4, 10)}
        if kind == "times_primary":
            return {kind: Decimal(self._one("1", "1.5", "2.5", "1.333333", "1000"))}
        return {kind: Decimal(self._one("0.02", "0.02", "0.01", "0.04", "0.019999999", "1"))}

    def _duty(self, kind):
        money = min(self._one(490, 2500, 5000) * 100 * self.cent * self.lot, 10**12)
        stress = {"spread": Decimal(self._one("1", "1.5", "2")), "size": Decimal(self._one("1", "0.5", "0.333"))}
        conditions = {
            "rank": self._one([1], [1, 2], [2, 3]),
            "max_days_to_expiry": self._one(9, 30, 39, 70),
            "series": self._one(["call"], ["call", "put"]),
        }
        optional = {
            "where": {key: value for key, value in conditions.items() if self.random.random() < 0.4},
            "max_distance": self._limit(distance=True),
            "size_balance": Decimal(self._one("0.5", "0.2", "1", "0.666666667")),
            "hours": self.windows(),
            "excused_by": self.random.sample(KINDS, self.random.randint(0, 4)),
            "stress": {"kind": "stressed_market", **stress},
        }
        duty = {key: value for key, value in optional.items() if self.random.random() < 0.5}
        if self.random.random() < 0.9:
            duty["max_spread"] = self._limit(distance=False)
        if self.random.random() < 0.8:
            duty["min_size"] = self._one({"lots": self._one(1, 5, 10) * self.lot}, {"money": money})
        if kind == "requests":
            duty["reply_seconds"] = self._one(1, 5, 10, Decimal("0.5"))
            if self.random.random() < 0.6:
                duty["hold_seconds"] = self._one(1, 5, 10, 20)
        return {"kind": kind, "citation": "Clause 1", **duty}

    def _test(self, of, by, threshold):
        name = f"test_{len(self.tests)}"
        self.tests[name] = {"of": of, "citation": "Clause 2", **threshold}
        if by:
            self.tests[name]["by"] = by
        return name

    def _share(self):
        return {"share": Decimal(self._one("0.1", "0.25", "0.5", "0.5", "0.75", "1"))}

    def _chain(self, duty):
        """A test of the duty, and tests of that, down to one with no groups. Returns the last."""
        by = self.random.sample(GROUPS, self.random.randint(0, 3))
        of = self._test(duty, by, self._share())
        if by and self.random.random() < 0.3:
            of = [of, self._test(self.random.choice(list(self.duties)), by, self._share())]
        while by:
            by = self.random.sample(by, self.random.randrange(len(by)))
            threshold = self._one(self._share(), {"count": self._one(1, 2)}, {"all_but": self._one(0, 1, 2)})
            of = self._test(of, by, threshold)
        return of

    def kinds(self):
        """The kinds of exclusion that a venue under it may list."""
        named = {kind for duty in self.duties.values() for kind in duty.get("excused_by", ())}
        stresses = {duty["stress"]["kind"] for duty in self.duties.values() if "stress" in duty}
        return sorted({*KINDS[:4], *named, *stresses})

    def text(self):
        lines = ['title = "A random scheme"', 'currency = "EUR"', 'period = "month"', 'benefit = "its rebate"']
        for part, entries in (("duty", self.duties), ("test", self.tests), ("path", self.paths)):
            for name, keys in entries.items():
                lines += [f"[{part}.{name}]", *(f"{key} = {as_toml(value)}" for key, value in keys.items())]
        return "\n".join(lines) + "\n"


def as_toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {as_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return format(value, "f") if isinstance(value, Decimal) else json.dumps(value)
