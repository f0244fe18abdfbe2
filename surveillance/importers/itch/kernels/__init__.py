"""The compiled step of an ITCH import."""
