"""How long the workbench's pages take, over HTTP from a server of our own."""

import time
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import polars as pl

import surveillance
from surveillance.web.addresses import address
from surveillance.web.server import serving


def _busiest(review):
    """The dealer, day, product and contract with the most to show."""
    quoting = review.scan("quoting_daily")
    dealer = quoting.group_by("dealer").len().sort("len", "dealer").last().collect()["dealer"][0]
    row = quoting.filter(dealer=dealer).top_k(1, by="breaches").collect().row(0, named=True)
    return dealer, row["date"], row["product"], row["contract"]


def _seconds(root, page):
    parts = urlsplit(root)
    with closing(HTTPConnection(parts.hostname, parts.port)) as connection:
        started = time.perf_counter()
        connection.request("GET", parts.path + page.removeprefix("./"))
        answer = connection.getresponse()
        answer.read()
        assert answer.status == 200, page
        return time.perf_counter() - started


def page_seconds(folder):
    """The time of each kind of page of saved results, at its first request."""
    review = surveillance.open_review(folder)
    dealer, day, product, _ = _busiest(review)
    paths = review.paths.filter(pl.col("dealer") == dealer)["path"]
    pages = {
        "the review": address(""),
        "a scorecard": address("dealer", dealer=dealer),
        **{f"path {path}": address("path", dealer=dealer, path=path) for path in paths},
        "a dealer's days": address("days", dealer=dealer),
        "a day": address("day", dealer=dealer, date=day),
        "a product": address("product", dealer=dealer, product=product),
        "breaches": address("breaches", dealer=dealer),
        "requests, filtered and sorted": address(
            "requests", dealer=dealer, **{"requests.filter": "missed", "requests.sort": -4, "requests.page": 2}
        ),
        "the what-if form": address("what-if"),
        "decisions": address("decisions"),
        "a dealer's record": address("sign-off", dealer=dealer),
    }
    with serving(folder) as root:
        return {label: _seconds(root, page) for label, page in pages.items()}


def other_seconds(folder):
    """The time to start, and that of the pages that work something out."""
    dealer, day, _, contract = _busiest(surveillance.open_review(folder))
    scope = {"dealer": dealer, "date": day, "contract": contract}
    pages = {
        "a day's ticks": address("contract", **scope),
        "a zoom into them": address("contract", **scope, **{"from": 0, "to": 60 * 10**9}),
        "a first query": address("sql", query="worst_contracts"),
        "a second query": address("sql", query="lost_time_by_cause"),
    }
    started = time.perf_counter()
    with serving(folder) as root:
        seconds = {"starting": time.perf_counter() - started}
        return seconds | {label: _seconds(root, page) for label, page in pages.items()}
