"""The demo: a simulated quarter under each rulebook, reviewed like any other."""

import os
from pathlib import Path

from surveillance.core.progress import Progress, no_progress
from surveillance.pipeline import review
from surveillance.results.saved import Review
from surveillance.simulator.venues import simulate

QUARTER = "2024Q1"


def demo(out: str | os.PathLike[str], *, seed: int = 1, progress: Progress = no_progress) -> list[Review]:
    """Write `out`/cbot and `out`/nqlx, each holding a `venue` and its `review`."""
    reviews = []
    for rulebook in ("cbot", "nqlx"):

        def labelled(stage: str, done: int, total: int, label: str = rulebook.upper()) -> None:
            progress(f"{label}: {stage}", done, total)

        folder = Path(out, rulebook)
        venue = simulate(folder / "venue", rulebook=rulebook, quarter=QUARTER, seed=seed, progress=labelled)
        reviews.append(review(venue, quarter=QUARTER, out=folder / "review", progress=labelled))
    return reviews
