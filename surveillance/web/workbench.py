"""All that the server keeps while it runs. None of it is ever saved."""

import os
import threading
from functools import cached_property
from pathlib import Path

import polars as pl

from surveillance.core import storage
from surveillance.core.errors import refusal
from surveillance.evidence.ticks import TickReader
from surveillance.report.committee import committee_context
from surveillance.report.scorecard import scorecard_context
from surveillance.report.tables import ReviewTables
from surveillance.results import manifest as manifests
from surveillance.results.as_reviewed import venue_of
from surveillance.results.saved import open_review
from surveillance.web.addresses import LINKS
from surveillance.web.query_runner import Limits, QueryRunner
from surveillance.web.what_if import WhatIf


class Workbench:
    """Close it after use. `venue` is needed only if the venue folder has moved."""

    def __init__(self, folder: Path, venue: str | os.PathLike[str] | None, limits: Limits | None = None) -> None:
        self.review = open_review(folder)
        self.folder = folder.resolve()
        self.seal = manifests.sha256_of(self.folder / manifests.FILE_NAME)
        self.moved_venue = None if venue is None else storage.absolute(venue)
        if self.moved_venue and not self.moved_venue.startswith(storage.S3) and not os.path.isdir(self.moved_venue):
            raise refusal("--venue", f"{venue} is not a folder", "Name the folder that holds venue.toml")
        self.tables = ReviewTables(self.review)
        self.programme = self.tables.programme
        self.venue = venue_of(self.review)
        self.zone = self.tables.zone
        # The pack's pages sum the long tables once for all dealers. That is done here, before the first request.
        self.committee_page = committee_context(self.tables, LINKS)
        for dealer in self.verdicts["dealer"].head(1):
            scorecard_context(self.tables, dealer, LINKS)
        self.ticks = TickReader(self.review, self.moved_venue)
        self.queries = QueryRunner(self.folder, self.moved_venue, limits or Limits())
        self.what_if = WhatIf(self.review, self.venue, self.moved_venue)
        self.signing = threading.Lock()

    def interrupt(self) -> None:
        """Ends the work that a request may be waiting for."""
        self.queries.interrupt()
        self.what_if.interrupt()

    def close(self) -> None:
        self.queries.close()
        self.what_if.close()
        self.ticks.close()

    @cached_property
    def verdicts(self) -> pl.DataFrame:
        return self.review.verdicts

    @cached_property
    def paths(self) -> pl.DataFrame:
        return self.review.paths

    def rows(self, table: str, **equal_to: object) -> pl.DataFrame:
        """A saved table's rows that have these values. A value of None asks nothing."""
        conditions = [pl.col(name) == pl.lit(value) for name, value in equal_to.items() if value is not None]
        return self.review.scan(table).filter(True, *conditions).collect()

    def require_current(self) -> None:
        """The pages are of the review as it was opened, while SQL and sign-off go to the folder."""
        path = self.folder / manifests.FILE_NAME
        if not path.is_file() or manifests.sha256_of(path) != self.seal:
            problem = "has been moved, run again or redrawn since the workbench opened it"
            raise refusal(self.folder, problem, "Stop the workbench and start it again")
