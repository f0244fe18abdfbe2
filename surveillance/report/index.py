"""Where the manual of version 0.1 had `save`."""

from surveillance.index.page import save

__all__ = ["save"]
