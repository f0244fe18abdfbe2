"""Nasdaq TotalView-ITCH 5.0: orders, halts, and market makers' registrations."""
