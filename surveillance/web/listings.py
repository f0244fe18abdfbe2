"""Tables that sort, filter and page. Their state is in the address, and only the rows on show are put into words."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from surveillance.pages.html import Row
from surveillance.web.addresses import address

AsShown = Callable[[pl.DataFrame], pl.DataFrame]  # prepares the rows on show for their cells
_FEW_ROWS = 8  # too few to need a filter


class Column(NamedTuple):
    heading: str  # as in a Grid, > sets the column to the right and = keeps it on one line
    key: str | pl.Expr | None  # what it sorts by
    cell: Callable[[Row], object] | None = None  # by default, the value of the column that `key` names

    def of(self, row: Row) -> object:
        return self.cell(row) if self.cell else row[str(self.key)]


class Heading(NamedTuple):
    text: str
    style: str
    href: str | None  # sorts by it, or the other way round
    order: str | None  # "ascending" or "descending", if the table is sorted by it


@dataclass(frozen=True)
class Listing:
    name: str
    headings: list[Heading]
    rows: list[list[object]]
    first: int  # the place of the first row on show, from 1
    matching: int
    total: int
    filter: str
    other_parameters: dict[str, str]  # that its filter's form must carry
    pages: dict[str, str]  # the addresses of other pages, by label

    @property
    def has_controls(self) -> bool:
        return bool(self.filter or self.pages or self.total > _FEW_ROWS)

    def __bool__(self) -> bool:
        return self.total > 0


def listing(
    page: str,
    parameters: Mapping[str, str],
    name: str,
    rows: pl.DataFrame,
    columns: Sequence[Column],
    per_page: int,
    as_shown: AsShown,
) -> Listing:
    """The part of `rows` that NAME.filter, NAME.sort and NAME.page ask for. Sorting counts columns from 1."""
    filter_key, sort_key, page_key = f"{name}.filter", f"{name}.sort", f"{name}.page"

    def changed(changes: Mapping[str, object]) -> str:
        return f"{address(page, **{**parameters, page_key: None, **changes})}#{name}"

    wanted = parameters.get(filter_key, "").strip()
    matching = rows.filter(_holds_every_word(rows.schema, wanted)) if wanted else rows
    sorted_by = _whole(parameters.get(sort_key))
    last_page = max(1, -(-matching.height // per_page))
    page_number = min(max(_whole(parameters.get(page_key)), 1), last_page)
    skipped = (page_number - 1) * per_page
    shown = matching.clear()
    if matching.height:
        shown = as_shown(matching[_order(matching, columns, sorted_by).slice(skipped, per_page)])

    headings = []
    for place, column in enumerate(columns, 1):
        href = None if column.key is None else changed({sort_key: -place if sorted_by == place else place})
        style = {">": "right", "=": "whole"}.get(column.heading[:1], "")
        order = {place: "ascending", -place: "descending"}.get(sorted_by)
        headings.append(Heading(column.heading[1:] if style else column.heading, style, href, order))
    others = {"First": 1, "Previous": page_number - 1, "Next": page_number + 1, "Last": last_page}
    return Listing(
        name=name,
        headings=headings,
        rows=[[column.of(row) for column in columns] for row in shown.iter_rows(named=True)],
        first=skipped + 1,
        matching=matching.height,
        total=rows.height,
        filter=wanted,
        other_parameters={key: value for key, value in parameters.items() if key not in (filter_key, page_key)},
        pages={
            label: changed({page_key: number})
            for label, number in others.items()
            if number != page_number and 1 <= number <= last_page
        },
    )


def _whole(text: str | None) -> int:
    try:
        return int(text or 0)
    except ValueError:
        return 0


def _order(rows: pl.DataFrame, columns: Sequence[Column], sorted_by: int) -> pl.Series:
    key = columns[abs(sorted_by) - 1].key if 0 < abs(sorted_by) <= len(columns) else None
    if key is None:
        return pl.int_range(rows.height, eager=True)
    return rows.select(pl.arg_sort_by(key, descending=sorted_by < 0, nulls_last=True, maintain_order=True)).to_series()


def _holds_every_word(schema: pl.Schema, wanted: str) -> pl.Expr:
    """Among the row's text and dates, in any case."""
    texts = [
        pl.nth(place).cast(pl.String).str.to_lowercase()
        for place, dtype in enumerate(schema.dtypes())
        if dtype in (pl.String, pl.Enum, pl.Categorical, pl.Date)
    ]
    return pl.all_horizontal(
        pl.any_horizontal(False, *(text.str.contains(word, literal=True) for text in texts))
        for word in wanted.lower().split()
    )
