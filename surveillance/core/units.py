"""The integer units of time and price."""

from datetime import UTC, datetime, timedelta

MICRO = 1_000_000
SECOND = 1_000_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def nanoseconds(moment: datetime) -> int:
    return (moment - EPOCH) // timedelta(microseconds=1) * 1000


def moment_at(ns: int) -> datetime:
    """The instant as a UTC datetime, cut to microseconds."""
    return EPOCH + timedelta(microseconds=ns // 1000)
