"""Errors, units, formatting, whole folders and storage. Knows no market."""
