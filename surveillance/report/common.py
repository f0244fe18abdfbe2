"""Kept until `surveil explain` takes these from their own modules."""

from surveillance.pages.html import Row
from surveillance.report.links import scorecard_name
from surveillance.report.quotes import limit, quote

__all__ = ["Row", "limit", "quote", "scorecard_name"]
