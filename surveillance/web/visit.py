"""One request for a page: what its address names, and the parts that every page is drawn with."""

from collections.abc import Sequence
from datetime import date
from functools import cached_property
from typing import Annotated, Any

import polars as pl
from fastapi import Depends, Request
from fastapi.responses import HTMLResponse

from surveillance.core.errors import Fault, InputError, suggestion
from surveillance.pages.html import Link, Row, render
from surveillance.reading.words import id_key
from surveillance.report.tables import with_integer_times
from surveillance.web.addresses import address
from surveillance.web.listings import AsShown, Column, Listing, listing
from surveillance.web.workbench import Workbench

LAYOUT = "web/layout.html"
_SECTIONS = {"": "Review", "sql": "SQL", "what-if": "What if", "decisions": "Sign-off"}


class NotInReview(InputError):
    """The address names something that the review does not have."""

    def __init__(self, problem: str, remedy: str) -> None:
        super().__init__([Fault("This review", "", problem, remedy)])


class Visit:
    def __init__(self, request: Request) -> None:
        self.workbench: Workbench = request.app.state.workbench
        self.page_name: str = request.scope["path"].removeprefix("/")
        self.parameters = {name: value for name, value in request.query_params.items() if value}

    def _named(self, parameter: str, names: Sequence[str]) -> str:
        wanted = self.parameters.get(parameter, "")
        if wanted in names:
            return wanted
        for name in names:
            if id_key(name) == id_key(wanted):
                return name
        raise NotInReview(f"has no {parameter} {wanted!r}", suggestion(wanted, names))

    @cached_property
    def dealer(self) -> str:
        return self._named("dealer", self.workbench.verdicts["dealer"].to_list())

    @cached_property
    def verdict(self) -> Row:
        return self.workbench.verdicts.row(by_predicate=pl.col("dealer") == self.dealer, named=True)

    @cached_property
    def path(self) -> str:
        return self._named("path", list(self.workbench.programme.paths))

    @cached_property
    def contract(self) -> str:
        return self._named("contract", self.workbench.tables.table("contracts")["contract"].to_list())

    @cached_property
    def product(self) -> str:
        return self._named("product", self.workbench.tables.table("contracts")["product"].unique().sort().to_list())

    @cached_property
    def date(self) -> date:
        return date.fromisoformat(self._named("date", list(map(str, self.workbench.tables.days))))

    def here(self, **changes: object) -> str:
        """This page's address, with some of its parameters changed."""
        return address(self.page_name, **self.parameters | changes)

    def listing(
        self,
        name: str,
        rows: pl.DataFrame,
        columns: Sequence[Column],
        per_page: int = 25,
        as_shown: AsShown = with_integer_times,
    ) -> Listing:
        return listing(self.page_name, self.parameters, name, rows, columns, per_page, as_shown)

    def page(self, template: str, /, status: int = 200, of_dealer: bool = False, **values: Any) -> HTMLResponse:
        """`template` is in reports/web/. A page of a dealer has that dealer's tabs."""
        frame = {
            "layout": LAYOUT,
            "address": address,
            "sections": [Link(title, address(page)) for page, title in _SECTIONS.items()],
            "section": _SECTIONS.get(self.page_name),
            "tabs": self._tabs() if of_dealer else [],
            "tab": self._tab() if of_dealer else None,
            "subject": self.verdict if of_dealer else None,
        }
        text = render(f"web/{template}", **self.workbench.tables.heading | values | frame)
        return HTMLResponse(text.encode(errors="replace"), status)

    def _tabs(self) -> list[Link]:
        dealer, programme = self.dealer, self.workbench.programme
        tabs = [Link("Scorecard", address("dealer", dealer=dealer))]
        tabs += [Link(f"Path {path}", address("path", dealer=dealer, path=path)) for path in programme.paths]
        tabs.append(Link("Days", address("days", dealer=dealer)))
        if programme.has_kind("presence"):
            tabs.append(Link("Breaches", address("breaches", dealer=dealer)))
        if programme.has_kind("requests"):
            tabs.append(Link("Requests", address("requests", dealer=dealer)))
        return [*tabs, Link("Record and sign-off", address("sign-off", dealer=dealer))]

    def _tab(self) -> str:
        """The address of the tab that this page belongs under."""
        if self.page_name == "path":
            return address("path", dealer=self.dealer, path=self.path)
        is_within_days = self.page_name in ("day", "product", "contract", "tick")
        return address("days" if is_within_days else self.page_name, dealer=self.dealer)


def _visit(request: Request) -> Visit:
    visit = Visit(request)
    visit.workbench.require_current()
    return visit


ThisVisit = Annotated[Visit, Depends(_visit)]
