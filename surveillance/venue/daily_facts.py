"""What measuring gives and judging takes: tables with rows for each day."""

from collections.abc import Mapping

import polars as pl

Facts = Mapping[str, pl.LazyFrame]  # by table name
