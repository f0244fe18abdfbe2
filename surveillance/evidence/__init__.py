"""From a figure down to its rows."""
