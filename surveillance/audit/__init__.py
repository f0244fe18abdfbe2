"""The audit trail: what a review read, `verify`, `diff` and the decision register."""
