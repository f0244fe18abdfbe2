"""Links between pages. All are relative, so no page holds the token, and names go in the query, so any text may."""

from datetime import date
from urllib.parse import urlencode

from surveillance.report.links import Links


def address(page: str, /, **parameters: object) -> str:
    """`page` is blank for the first page. A parameter that is None or blank is left out."""
    query = urlencode({name: value for name, value in parameters.items() if value not in (None, "")})
    return (page or "./") + (f"?{query}" if query else "")


class WorkbenchLinks(Links):
    """Where the names and marks of the committee's page and the scorecards lead."""

    def scorecard(self, dealer: str) -> str:
        return address("dealer", dealer=dealer)

    def workbook(self) -> None:
        return None

    def path(self, dealer: str, path: str) -> str:
        return address("path", dealer=dealer, path=path)

    def day(self, dealer: str, day: date) -> str:
        return address("day", dealer=dealer, date=day)

    def contract(self, dealer: str, day: date, contract: str, duty: str | None = None) -> str:
        return address("contract", dealer=dealer, date=day, contract=contract, duty=duty)

    def ticks(self, dealer: str, day: date, contract: str, duty: str, at_ns: int) -> str:
        return address("tick", dealer=dealer, date=day, contract=contract, duty=duty, ns=at_ns)


LINKS = WorkbenchLinks()
