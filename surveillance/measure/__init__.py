"""One day's ticks to daily facts. Knows no verdicts and writes no files."""
