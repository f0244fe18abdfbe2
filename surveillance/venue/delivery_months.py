"""A delivery month as people write it."""

import re
from calendar import month_abbr

_MONTHS = {name.lower(): number for number, name in enumerate(month_abbr) if name}
_MONTHS |= {code: number for number, code in enumerate("fghjkmnquvxz", 1)}  # the futures month codes
_SPELLINGS = tuple(
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?P<year>\d{4})[-/. ](?P<month>\d{1,2})([-/. ]\d{1,2}([ T]00:00[\d:.]*)?)?",
        r"(?P<year>\d{4})(?P<month>\d{2})(\d{2})?(\.0)?",
        r"(?P<month>\d{1,2})[-/.](?P<year>\d{4})",
        r"(?P<month>[a-z]{3})[a-z]*[-/., ]*(?P<year>\d{4}|\d{2})",
        r"(?P<month>[a-z])(?P<year>\d{4}|\d{2})",
    )
)


def delivery_month(text: str) -> str | None:
    """As in 2024-03, or None if it is no month or could be either of two."""
    parts = next((match for spelling in _SPELLINGS if (match := spelling.fullmatch(text))), None)
    if parts is None:
        return None
    month = int(parts["month"]) if parts["month"].isdigit() else _MONTHS.get(parts["month"].lower(), 0)
    year = int(parts["year"]) + (2000 if len(parts["year"]) == 2 else 0)
    return f"{year}-{month:02}" if 1 <= month <= 12 and 1980 <= year <= 2199 else None
