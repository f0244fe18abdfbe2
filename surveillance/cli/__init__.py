"""The `surveil` command. Each command imports what it needs when it runs, so that help is instant."""

import gc
import os
import sys
from typing import Annotated

import typer

from surveillance.cli import (
    check,
    decide,
    demo,
    diff,
    explain,
    import_,
    index,
    init,
    margin,
    report,
    review,
    rules,
    serve,
    simulate,
    sql,
    verify,
)
from surveillance.cli.verbosity import logging_to_terminal, with_verbose
from surveillance.core.errors import InputError

app = typer.Typer(
    help="Test whether market makers meet their duties: those behind the margin exemption of Security Futures "
    "Dealers, or those of any programme that an exchange writes down.\n\n"
    "Start with: surveil demo --out demo",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for command in (
    review.review,
    demo.demo,
    init.init,
    import_.import_,
    check.check,
    rules.rules,
    report.report,
    serve.serve,
    explain.explain,
    sql.sql,
    verify.verify,
    diff.diff,
    decide.decide,
    margin.margin,
    simulate.simulate,
):
    app.command(command.__name__.rstrip("_"))(command)
app.add_typer(index.app, name="index")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("dealer-surveillance"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Options that come before a command."""


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with logging_to_terminal():
            with_verbose(app)(arguments, prog_name="surveil")
    except InputError as error:
        from surveillance.cli.terminal import show_faults

        show_faults(error.faults)
        sys.exit(2)
    except OSError as error:
        place = f"{os.fsdecode(error.filename)}: " if isinstance(error.filename, str | bytes) else ""
        remedy = ". Check the free space and the right to write there; nothing was replaced." if error.errno else ""
        print(f"error: {place}{error.strerror or error}{remedy}", file=sys.stderr)
        sys.exit(2)


def run() -> None:
    """As a process of its own. Collecting garbage among the libraries' objects is a quarter of a small review."""
    gc.set_threshold(1_000_000)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # nothing here multiplies matrices, and its threads spin
    try:
        main()
    finally:
        gc.freeze()
