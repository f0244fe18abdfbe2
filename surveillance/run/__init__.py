"""A review from end to end: finds the work, shares it out, and reuses what is unchanged."""
