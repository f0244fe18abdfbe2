"""The law as data: dated values with their citations."""

from surveillance.rulebooks.loader import Rule, Rulebook, load_rulebook

__all__ = ["Rule", "Rulebook", "load_rulebook"]
