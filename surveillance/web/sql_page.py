"""The SQL page: the library, the views' columns, an answer, and its download."""

import io
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import duckdb
from fastapi import APIRouter
from fastapi.responses import HTMLResponse, Response

from surveillance.core.errors import InputError, refusal, suggestion
from surveillance.core.exports import csv_text, flat
from surveillance.pages.html import Link, Row
from surveillance.sql.library import Query, named_queries
from surveillance.web.addresses import address
from surveillance.web.listings import Column
from surveillance.web.query_runner import THE_QUERY, Answer
from surveillance.web.visit import NotInReview, ThisVisit, Visit

router = APIRouter()
_PARAMETER = "$"  # begins a query's parameter in the address
_LONGEST_CELL = 300


@router.get("/sql")
def sql(visit: ThisVisit) -> HTMLResponse:
    """`sql` is the text, or `query` names one of the library's. Nothing is changed, so an address may run it."""
    query = _query_of(visit)
    shown: dict[str, Any] = {"faults": (), "answer": None, "views": []}
    try:
        shown["views"] = _views(visit)
        is_waiting = "query" in visit.parameters and set(query.required) - _values_of(visit, query).keys()
        if query.text.strip() and not is_waiting:
            shown |= _answer_shown(visit, query)
    except InputError as error:
        shown["faults"] = error.faults
    return visit.page(
        "sql.html",
        400 if shown["faults"] else 200,
        text=query.text,
        fields=[
            (name, visit.parameters.get(_PARAMETER + name, ""), query.defaults.get(name), name in query.required)
            for name in _parameters_of(query)
        ],
        library=[Link(name, address("sql", query=name), named.description) for name, named in named_queries().items()],
        limits=visit.workbench.queries.limits,
        **shown,
    )


def _views(visit: Visit) -> list[tuple[Link, list[list[str]]]]:
    rows = visit.workbench.queries.views()
    return [(Link(name, address("sql", sql=f'SELECT * FROM "{name}" LIMIT 100')), own) for name, own in rows.rows()]


def _query_of(visit: Visit) -> Query:
    if name := visit.parameters.get("query"):
        library = named_queries()
        if name not in library:
            raise NotInReview(f"has no query {name!r}", suggestion(name, library))
        return library[name]
    return Query(THE_QUERY, visit.parameters.get("sql", "").replace("\r\n", "\n"))


def _parameters_of(query: Query) -> list[str]:
    """As its comments declare them, then any other that it uses."""
    tokens = duckdb.tokenize(query.text)
    encoded = query.text.encode()
    used = (re.match(rb"\$([A-Za-z_]\w*)(?![\w$])", encoded[place:]) for place, _ in tokens)
    return list(dict.fromkeys((*query.defaults, *(match[1].decode() for match in used if match))))


def _values_of(visit: Visit, query: Query) -> dict[str, str]:
    """Those left in the form from an earlier query are passed over."""
    given = {name: visit.parameters.get(_PARAMETER + name) for name in _parameters_of(query)}
    return {name: value for name, value in given.items() if value is not None}


def _answer_of(visit: Visit, query: Query) -> Answer:
    values = _values_of(visit, query)
    for name in _parameters_of(query):
        if name not in values and (name in query.required or name not in query.defaults):
            raise refusal(THE_QUERY, f"has no value for ${name}", "Fill in its box")
    return visit.workbench.queries.answer(query.text, values)


def _answer_shown(visit: Visit, query: Query) -> dict[str, Any]:
    answer = _answer_of(visit, query)
    # A column may have any name, and some read as patterns.
    rows = answer.rows.rename({name: f"column_{place}" for place, name in enumerate(answer.rows.columns)})
    shown = [
        Column(f"{'>' if dtype.is_numeric() else ' '}{name}", None if dtype.is_nested() else key, _cell_of(key))
        for name, (key, dtype) in zip(answer.rows.columns, rows.schema.items(), strict=True)
    ]
    asked = {name: value for name, value in visit.parameters.items() if not name.startswith("rows.")}
    return {
        "answer": visit.listing("rows", rows, shown, 50, as_shown=flat),
        "is_cut": answer.is_cut,
        "downloads": [Link(kind, address(f"answer.{kind.lower()}", **asked)) for kind in ("CSV", "Parquet")],
    }


def _cell_of(key: str) -> Callable[[Row], str]:
    def cell(row: Row) -> str:
        value = row[key]
        if isinstance(value, bool):
            return str(value).lower()
        text = "" if value is None else f"{value:f}" if isinstance(value, Decimal) else str(value)
        return text if len(text) <= _LONGEST_CELL else text[:_LONGEST_CELL] + "\u2026"

    return cell


@router.get("/answer.csv")
def as_csv(visit: ThisVisit) -> Response:
    answer = _answer_of(visit, _query_of(visit))
    return _download(visit, answer, csv_text(answer.rows).encode(), "csv", "text/csv")


@router.get("/answer.parquet")
def as_parquet(visit: ThisVisit) -> Response:
    answer, content = _answer_of(visit, _query_of(visit)), io.BytesIO()
    answer.rows.write_parquet(content)
    return _download(visit, answer, content.getvalue(), "parquet", "application/vnd.apache.parquet")


def _download(visit: Visit, answer: Answer, content: bytes, suffix: str, media_type: str) -> Response:
    """A file of only some of the rows says so in its name."""
    name = visit.parameters.get("query", "answer") + (f"-first-{answer.rows.height}-rows" if answer.is_cut else "")
    return Response(content, 200, {"Content-Disposition": f'attachment; filename="{name}.{suffix}"'}, media_type)
