"""-v, and where the package's log goes while a command runs."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer
from typer.core import TyperGroup
from typer.main import get_command

_PACKAGE_LOG = logging.getLogger("surveillance")


class _ToStandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        from surveillance.cli.terminal import say

        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        say(prefix + record.getMessage(), stderr=True)


@contextmanager
def logging_to_terminal() -> Iterator[None]:
    """Warnings show, and -v adds the rest. A program that calls the command gets its own logging back."""
    handler = _ToStandardError()
    usual_level = _PACKAGE_LOG.level
    _PACKAGE_LOG.setLevel(logging.WARNING)
    _PACKAGE_LOG.addHandler(handler)
    try:
        yield
    finally:
        _PACKAGE_LOG.removeHandler(handler)
        _PACKAGE_LOG.setLevel(usual_level)


def _say_more(wanted: bool) -> None:
    if wanted:
        _PACKAGE_LOG.setLevel(logging.INFO)


def _verbose_option() -> Any:
    """Typer makes its options only from a function's arguments."""
    about = "Say which days were reused, and what each stage took."
    option = typer.Option("-v", "--verbose", callback=_say_more, expose_value=False, help=about)
    holder = typer.Typer(add_completion=False)

    @holder.command()
    def command(verbose: Annotated[bool, option] = False) -> None:
        """Never run."""

    return get_command(holder).params[0]


def with_verbose(app: typer.Typer) -> Any:
    """The app as a command that takes -v before or after any subcommand."""
    option = _verbose_option()
    root = get_command(app)
    commands = [root]
    while commands:
        command = commands.pop()
        command.params.append(option)
        if isinstance(command, TyperGroup):
            commands += command.commands.values()
    return root
