"""The calls that `check` makes until it uses engine.measurer."""

import polars as pl

from surveillance.core.progress import Progress
from surveillance.engine import measurer
from surveillance.engine.catalog import Catalog
from surveillance.engine.logs import LogFile, open_logs
from surveillance.venue.opening import OpenVenue

__all__ = ["Measurer", "open_logs"]


class Measurer:
    def __init__(self, opened: OpenVenue, catalog: Catalog, logs: list[LogFile], progress: Progress) -> None:
        self._measurer = measurer.Measurer(
            opened, catalog.days, logs, catalog._cache, progress=progress, skip_bad_rows=True
        )

    def collect(self, folder: None, skip_bad_rows: bool) -> tuple[dict[str, pl.DataFrame], int]:
        return {name: table.collect() for name, table in self._measurer.collect({}).facts.items()}, 0
