"""surveil sql."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from surveillance.cli import flags
from surveillance.core.errors import refusal, suggestion

if TYPE_CHECKING:
    from surveillance.sql.library import Query


def sql(
    arguments: Annotated[
        list[str] | None,
        typer.Argument(metavar="DIR... [QUERY]", help="Review folders, then SQL, a .sql file, a named query or -."),
    ] = None,
    file: Annotated[Path | None, typer.Option("--file", "-f", help="Take the SQL from this file.")] = None,
    parameters: Annotated[
        list[str] | None, typer.Option("--param", "-p", metavar="NAME=VALUE", help="Bind $NAME. Repeatable.")
    ] = None,
    out: Annotated[Path | None, typer.Option("--out", "--parquet", help="Write the rows to this Parquet file.")] = None,
    list_queries: Annotated[bool, typer.Option("--list", help="Describe the named queries.")] = False,
    venue: flags.MovedVenue = None,
    as_json: flags.Json = False,
    as_csv: flags.Csv = False,
) -> None:
    """Ask a question in DuckDB SQL. With no QUERY, it is read from standard input.

    Example: surveil sql review worst_contracts --param dealer=BRAYTON
    """
    from surveillance.cli import sql_output

    if list_queries:
        sql_output.list_queries(as_json, as_csv)
        return
    if as_json + as_csv + bool(out) > 1:
        raise refusal("sql", "was asked for two kinds of output", "Give one of --json, --csv and --out")
    folders = list(arguments or ())
    query = _query(
        folders.pop() if len(folders) > 1 and not file and not _is(folders[-1], "manifest.json") else "-", file
    )
    if not folders:
        raise refusal("sql", "was given no review", "Name a review folder, then the query")
    sql_output.answer(folders, venue, query, parameters or [], as_json, as_csv, out)


def _is(path: str, *inside: str) -> bool:
    import os

    return os.path.isfile(os.path.join(path, *inside))


def _query(word: str, file: Path | None) -> "Query":
    from surveillance.core import storage
    from surveillance.reading.encodings import small_text
    from surveillance.sql.library import Query, named_queries

    named = named_queries()
    if file or _is(word):
        return Query(str(file or word), small_text(storage.require(file or word)))
    if word == "-":
        if sys.stdin.isatty():
            raise refusal("sql", "was given no query", "Add SQL, a file or a name from surveil sql --list")
        return Query("standard input", sys.stdin.read().removeprefix("\ufeff"))
    if len(word.split()) > 1:
        return Query("the query", word)
    if (name := word.removesuffix(".sql").replace("-", "_")) not in named:
        raise refusal(word, "is not a review, a file or a named query", suggestion(word, named))
    return named[name]
