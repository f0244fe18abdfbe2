"""The paths of NQLX and CBOT, from the days' facts."""

from collections import Counter
from datetime import timedelta
from fractions import Fraction

PATHS = {"nqlx": ("e1", "e2"), "cbot": ("c1", "c2", "c3")}


def reaches(part, whole, share):
    return part >= Fraction(share) * whole


class Record:
    """One dealer's days."""

    def __init__(self, venue, dealer, days):
        self.venue, self.policy, self.dealer, self.name = venue, venue.policy, dealer, dealer.dealer
        self.days = [day for day in days if self.name in day.assigned]

    def outcome(self, path):
        if not any(day.assigned[self.name] for day in self.days):
            return "not_tested"
        return getattr(self, path)()

    def own(self, rows):
        return [row for row in rows if row["dealer"] == self.name]

    def presence(self):
        """For each product with required time, whether every month rank that has some was quoted enough."""
        ok, required = Counter(), Counter()
        for row in self.own(row for day in self.days for row in day.quoting):
            ok[row["product"], row["rank"]] += row["ok_ns"]
            required[row["product"], row["rank"]] += row["required_ns"]
        passes = {}
        for (product, rank), whole in (+required).items():
            enough = reaches(ok[product, rank], whole, self.policy.continuous_presence)
            passes[product] = passes.get(product, True) and enough
        return passes

    def requests(self, specified_only=False):
        """The answered and the scored requests of each product."""
        answered, scored = Counter(), Counter()
        for day in self.days:
            for row in self.own(day.requests):
                named = [assignment.rfq_months for assignment in day.assigned[self.name][row["product"]]]
                specified = any(months is None or str(row["rank"]) in months.split() for months in named)
                if row["outcome"] != "excused" and (specified or not specified_only):
                    scored[row["product"]] += 1
                    answered[row["product"]] += row["outcome"] == "answered"
        return answered, scored

    def responses(self, rate, specified_only=False):
        """For each product with a scored request, whether enough were answered."""
        answered, scored = self.requests(specified_only)
        return {product: reaches(answered[product], whole, rate) for product, whole in scored.items()}

    def enough_products(self, passes):
        if not passes:
            return "not_tested"
        return "met" if reaches(sum(passes.values()), len(passes), self.policy.products_required) else "failed"

    def e1(self):
        presence, responses = self.presence(), self.responses(self.policy.response_rate)
        tested = presence.keys() | responses.keys()
        outcome = self.enough_products({p: presence.get(p, True) and responses.get(p, True) for p in tested})
        return "no_data" if self.venue.rfqs is None and outcome != "failed" else outcome

    def e2(self):
        if self.venue.rfqs is None:
            return "no_data"
        return self.enough_products(self.responses(self.policy.response_rate, specified_only=True))

    def meaningful(self, passes):
        if not passes:
            return "not_tested"
        if not any(passes.values()):
            return "failed"
        began = self.venue.commencement
        days = [day for day in self.days if began is None or day.date >= began + timedelta(181)]
        if days and self.venue.trades is None:
            return "no_data"
        part = whole = 0
        for day in days:
            for trade in day.trades:
                product = day.contracts[trade.contract].product
                whole += trade.quantity
                if passes.get(product) and product in day.assigned[self.name]:
                    part += trade.quantity
        return "met" if reaches(part, whole, "0.20") else "failed"

    def c1(self):
        return self.meaningful(self.presence())

    def c2(self):
        if self.venue.rfqs is None:
            return "no_data"
        if self.policy.request_basis == "product":
            return self.meaningful(self.responses("0.75"))
        answered, scored = self.requests()
        if not scored:
            return "not_tested"
        together = reaches(answered.total(), scored.total(), "0.75")
        return self.meaningful({product: together for day in self.days for product in day.assigned[self.name]})

    def active(self, days):
        part = whole = 0
        for day in days:
            for trade in day.trades:
                if self.name in (trade.buyer, trade.seller):
                    whole += trade.quantity
                    if day.contracts[trade.contract].product in day.assigned[self.name]:
                        part += trade.quantity
        return reaches(part, whole, "0.75")

    def c3(self):
        limited = self.dealer.assignment != "unlimited" and all(
            len(day.assigned[self.name]) <= max(1, Fraction("0.20") * len(day.products)) for day in self.days
        )
        basis, passed = self.policy.activity_basis, []
        for day in self.days:
            rows = [row for row in self.own(day.near) if row["required_ns"]]
            if not day.assigned[self.name]:
                passed.append(False)
            elif rows:
                near = sum(reaches(row["near_ns"], row["required_ns"], "0.50") for row in rows)
                enough = near >= 1 if limited else reaches(near, len(rows), "0.25")
                passed.append(enough and (basis == "quarter" or self.active([day])))
        if not passed:
            return "not_tested"
        small = all(len(day.products) <= 4 for day in self.days)
        if not reaches(sum(passed), len(passed), "0.80" if limited or small else "0.90"):
            return "failed"
        if self.venue.trades is None:
            return "no_data"
        return "met" if basis == "daily" or self.active(self.days) else "failed"

    def eligible(self):
        dealer = self.dealer
        agreed = dealer.written_agreement or self.venue.rulebook != "nqlx"
        return dealer.member and dealer.registration != "none" and dealer.records and agreed
