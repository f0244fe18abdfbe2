"""Narrow-based index futures: listing standards, position limits, final settlement and share lots."""

from surveillance.index.findings import Finding, Standard
from surveillance.index.job import Result
from surveillance.index.limits import PositionLimit, position_limit
from surveillance.index.listing import Listing, listing_standards
from surveillance.index.lots import ShareLots, share_lots
from surveillance.index.positions import Excess
from surveillance.index.settlement import Settlement, final_settlement

__all__ = [
    "Excess",
    "Finding",
    "Listing",
    "PositionLimit",
    "Result",
    "Settlement",
    "ShareLots",
    "Standard",
    "final_settlement",
    "listing_standards",
    "position_limit",
    "share_lots",
]
