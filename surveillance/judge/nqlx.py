"""NQLX Rule 403(e)."""

from surveillance.core import formatting
from surveillance.judge.findings import (
    ByProduct,
    Comparison,
    PathFinding,
    Standards,
    described,
    flattened,
    passing,
    presence_by_product,
    responses_by_product,
    room,
    shortfall,
)
from surveillance.judge.record import Rate, Record
from surveillance.venue.model import Dealer

NO_REQUESTS = "no rfqs table was supplied"


def is_open(path: str, dealer: Dealer) -> bool:
    return dealer.paths is None or path in dealer.paths


def e1(record: Record, standards: Standards) -> PathFinding:
    """Continuous quotes in the front months, and replies in the others."""
    products = presence_by_product(record, standards)
    rate = standards.policy("response_rate", "e1_requests")
    for product, responses in responses_by_product(record.responses, rate).items():
        products.setdefault(product, []).extend(responses)
    finding = _enough_products("e1", products, standards, "no required time and no scored request")
    if finding.outcome != "failed" and not standards.has("rfqs"):
        finding.figure = NO_REQUESTS + (f"; on presence alone {finding.figure}" if products else "")
        finding.outcome = "no_data"
    return finding


def e2(record: Record, standards: Standards) -> PathFinding:
    """Replies in the specified back months."""
    if not standards.has("rfqs"):
        return PathFinding("e2", "no_data", NO_REQUESTS)
    products = responses_by_product(record.specified_responses, standards.policy("response_rate", "e2_requests"))
    return _enough_products("e2", products, standards, "no scored request in its specified months")


def _enough_products(path: str, products: ByProduct, standards: Standards, if_none: str) -> PathFinding:
    if not products:
        return PathFinding(path, "not_tested", if_none)
    rate = Rate(len(passing(products)), len(products))
    enough = Comparison("products_passing", "period", rate, standards.policy("products_required", path))
    weakest = sorted((min(comparisons, key=room) for comparisons in products.values()), key=room, reverse=True)
    deciding = weakest[max(enough.needed, 1) - 1]
    count = f"{rate.part} of {formatting.counted(rate.whole, 'product')} passed, {enough.needed} needed"
    return PathFinding(
        path,
        "met" if enough.passed else "failed",
        f"{'at worst ' * (deciding is weakest[-1] and len(flattened(products)) > 1)}{described(deciding)}; {count}",
        [*flattened(products), enough],
        shortfall(deciding),
    )


PATHS = (e1, e2)
