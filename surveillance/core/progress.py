"""How a long job tells its caller how far it has come."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]  # what is being done, how much of it is done, and of how much


def no_progress(stage: str, done: int, total: int) -> None:
    """The default."""
