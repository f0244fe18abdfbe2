"""The choices that the rules leave to the exchange."""

import tomllib
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field

from surveillance.reading.options import Settings

Share = Annotated[Decimal, Field(ge=0, le=1, decimal_places=18)]
Seconds = Annotated[Decimal, Field(ge=0, le=86_400, decimal_places=9)]
Distance = Annotated[Decimal, Field(gt=0, le=1, decimal_places=4)]
ActivityBasis = Literal["quarter", "daily", "both"]
RequestBasis = Literal["product", "pooled"]

DEFAULTS: dict[str, dict[str, Any]] = tomllib.loads(
    Path(__file__).with_name("policy.toml").read_text(encoding="utf-8"), parse_float=Decimal
)
CHOICES = {"activity_basis": get_args(ActivityBasis), "request_basis": get_args(RequestBasis)}
NUMERIC_POLICIES = {
    "continuous_presence": "share",
    "response_rate": "share",
    "products_required": "share",
    "near_best": "money",
}
ABOUT = {
    "continuous_presence": 'Conforming time that counts as "continuous"',
    "response_rate": "Requests to be answered (the rule gives no rate)",
    "products_required": "Tested products that must pass",
    "near_best": 'Distance that counts as "at or near the best market"',
    "activity_basis": "Whether activity is tested over the quarter, each day, or both",
    "standing_quote_answers": "Whether a conforming quote already in the book answers a request",
    "request_basis": "Whether requests are counted in each product, or pooled over the assigned products",
    "silence_minutes": "Minutes of silence after which a busy feed is taken to be missing",
}


class Policy(BaseModel):
    """Any other key is a programme's own policy, and is checked once the programme is known."""

    model_config = ConfigDict(extra="allow", frozen=True)

    continuous_presence: Share
    response_rate: Share
    products_required: Share
    near_best: Annotated[Decimal, Field(ge=0, le=10**9, decimal_places=6)]
    activity_basis: ActivityBasis
    standing_quote_answers: bool
    request_basis: RequestBasis
    silence_minutes: Annotated[int, Field(ge=1, le=1440)]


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
    used_up_seconds: Seconds
    used_up_share: Share
