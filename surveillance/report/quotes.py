"""The quotes and limits behind a breach or a request, in words."""

from decimal import Decimal

from surveillance.core import formatting
from surveillance.pages.html import Row, words


def price(amount: Decimal | None, currency: str | None = "USD") -> str:
    return "" if amount is None else formatting.money(amount, currency)


def quote(row: Row, prefix: str = "") -> str:
    sides = [_side(row, prefix + side) for side in ("bid", "ask")]
    return "no quote" if sides == ["none", "none"] else " / ".join(sides)


def _side(row: Row, side: str) -> str:
    if row[side] is None:
        return "none"
    size = row[f"{side}_size"]
    return price(row[side], None) + ("" if size is None else f"\xa0\u00d7\xa0{size:,}")


def limit(row: Row, currency: str = "USD") -> str:
    parts = [price(row["max_spread"], currency)]
    if row.get("lowest_bid") is not None and row.get("highest_ask") is not None:
        parts.append(f"within {price(row['lowest_bid'], None)} to {price(row['highest_ask'], None)}")
    sizes = [row["min_bid_size"], row["min_ask_size"]]
    if any(size and size > 1 for size in sizes):
        parts.append("size\xa0" + "/".join("\u2013" if size is None else f"{size:,}" for size in sizes))
    return ", ".join(filter(None, parts))


def fault(row: Row, column: str, currency: str) -> str:
    """The state or the reason in `column`, with the figure that shows it."""
    if row[column] == "too_wide" and row["bid"] is not None and row["ask"] is not None:
        return f"too wide ({price(row['ask'] - row['bid'], currency)})"
    if row[column] == "late":
        return f"late ({formatting.seconds(row['late_ns'], row['reply_ns'])})"
    return words(row[column])
