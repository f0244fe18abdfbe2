"""Kept until `surveil explain` takes these from their own modules."""

from surveillance.report.links import scorecard_name
from surveillance.report.tables import Row, limit, quote

__all__ = ["Row", "limit", "quote", "scorecard_name"]
