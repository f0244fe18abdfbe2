"""Judging a saved review again, with some of its daily facts changed."""

import polars as pl

from surveillance.judge.period import findings_of
from surveillance.results.as_reviewed import days_of, period_days_of, venue_of


def judged_with(review, **tables):
    return findings_of(venue_of(review), period_days_of(review), days_of(review), review.facts() | tables).tables


def with_figures(review, table, **figures):
    """The table with these figures in every row."""
    return review.scan(table).with_columns(**{name: pl.lit(value, pl.Int64) for name, value in figures.items()})
