"""The venue folder: its settings, its calendar, its reference tables and where its logs are."""
