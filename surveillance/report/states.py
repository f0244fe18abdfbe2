"""How each state of a quote, and each result of a test, is named and drawn."""

from surveillance.pages.chart_style import BLUE, GREY, INK, RED
from surveillance.pages.plots import Look

BREACHES = ("absent", "one_sided", "crossed", "too_wide", "too_far", "too_small", "unbalanced")
UNKNOWN = Look("Unknown", "#7d5fb2", ".", "diamond")
STATES = {
    "ok": Look("Conforming", BLUE),
    "absent": Look("Absent", "#33475b"),
    "one_sided": Look("One-sided", "#5b9bd5", "/"),
    "crossed": Look("Crossed", "#b3548c", "x"),
    "too_wide": Look("Too wide", "#e69f00", "\\"),
    "too_far": Look("Too far", "#c8551b", "|"),
    "too_small": Look("Too small", "#3a9d7c", "-"),
    "unbalanced": Look("Unbalanced", "#8a7a2e", "/"),
    "unknown": UNKNOWN,
}
# The daily tables do not say which of a day's breaches fell in its unknown time.
UNSPLIT = Look("Breach on a day with missing data", GREY, "x")

PASSED = Look("Enough", "#6aa3d8")
FAILED = Look("Short", "#d9622b", "/", "x")
NOTHING = Look("Nothing at all", RED, "", "square")
UNJUDGED = Look("As measured", GREY)
ON_THE_ROUTE = Look("Came closest", INK, "", "triangle-down")
RESULTS = (PASSED, FAILED, NOTHING, UNKNOWN, UNJUDGED)
