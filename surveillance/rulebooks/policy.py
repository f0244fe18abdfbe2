"""The choices that the rules leave to the exchange."""

import tomllib
from decimal import Decimal
from typing import Annotated, Any, Literal

from pydantic import Field

from surveillance.reading.options import Settings
from surveillance.rulebooks.loader import PROGRAMMES

Share = Annotated[Decimal, Field(ge=0, le=1, decimal_places=18)]
Seconds = Annotated[Decimal, Field(ge=0, le=86_400, decimal_places=9)]
Distance = Annotated[Decimal, Field(gt=0, le=1, decimal_places=4)]

DEFAULTS: dict[str, dict[str, Any]] = tomllib.loads(
    PROGRAMMES.with_name("policy.toml").read_text(encoding="utf-8"), parse_float=Decimal
)
APPLIES = {
    "nqlx": ("continuous_presence", "response_rate", "products_required", "standing_quote_answers"),
    "cbot": ("continuous_presence", "near_best", "activity_basis", "standing_quote_answers"),
}
ABOUT = {
    "continuous_presence": 'Conforming time that counts as "continuous"',
    "response_rate": "Requests to be answered (the rule gives no rate)",
    "products_required": "Tested products that must pass",
    "near_best": 'Distance that counts as "at or near the best market"',
    "activity_basis": "Whether activity is tested over the quarter, each day, or both",
    "standing_quote_answers": "Whether a conforming quote already in the book answers a request",
}


class Policy(Settings):
    continuous_presence: Share
    response_rate: Share
    products_required: Share
    near_best: Annotated[Decimal, Field(ge=0, le=10**9, decimal_places=6)]
    activity_basis: Literal["quarter", "daily", "both"]
    standing_quote_answers: bool


class AlertLevels(Settings):
    fleeting_seconds: Seconds
    fleeting_share: Share
    stub_distance: Distance
    few_requests: Annotated[int, Field(ge=0)]
    few_days: Annotated[int, Field(ge=0)]
    stale_move: Distance
    stale_seconds: Seconds
    stale_share: Share
    fast_market_seconds: Seconds
    fast_market_presence: Share
    close_to_threshold: Share
