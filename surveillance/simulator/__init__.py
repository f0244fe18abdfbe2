"""A seeded, made-up market. It scripts behaviour; the verdicts are the engine's."""
