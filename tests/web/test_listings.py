from datetime import date

import polars as pl

from surveillance.web.listings import Column, listing

ROWS = pl.DataFrame(
    {
        "name": ["Ash", "birch (a.*)", "Cedar", "ash tree", None],
        "size": [10, 9, None, 100, 9],
        "day": [date(2024, 1, number) for number in (2, 3, 4, 5, 8)],
    }
)
COLUMNS = [
    Column("Name", "name"),
    Column(">Size", "size", lambda row: f"{row['size']} lots"),
    Column("Fixed", None, len),
]


def shown(per_page=10, **state):
    parameters = {"dealer": "A&B", **{f"t.{key}": str(value) for key, value in state.items()}}
    return listing("days", parameters, "t", ROWS, COLUMNS, per_page, lambda rows: rows)


def names(table):
    return [row[0] for row in table.rows]


def test_numbers_sort_as_numbers_with_blanks_last_and_ties_in_order():
    assert names(shown(sort=2)) == ["birch (a.*)", None, "Ash", "ash tree", "Cedar"]
    assert names(shown(sort=-2)) == ["ash tree", "Ash", "birch (a.*)", None, "Cedar"]


def test_a_heading_sorts_and_then_reverses_from_the_first_page():
    assert shown(page=2, per_page=2).headings[1].href == "days?dealer=A%26B&t.sort=2#t"
    heading = shown(sort=2).headings[1]
    assert (heading.text, heading.order, heading.href) == ("Size", "ascending", "days?dealer=A%26B&t.sort=-2#t")


def test_a_filter_wants_every_word_in_any_case_and_is_no_pattern():
    assert names(shown(filter="ASH")) == ["Ash", "ash tree"]
    assert names(shown(filter="ash 01-05")) == ["ash tree"]
    assert names(shown(filter=".*")) == ["birch (a.*)"]
    assert names(shown(filter="01-08")) == [None]
    nothing = shown(filter="oak")
    assert (nothing.rows, nothing.matching, nothing.total, nothing.has_controls) == ([], 0, 5, True)


def test_pages_cover_every_row_once():
    pages = [shown(page=number, per_page=2) for number in (1, 2, 3)]
    assert [name for page in pages for name in names(page)] == ROWS["name"].to_list()
    assert [list(page.pages) for page in pages] == [
        ["Next", "Last"],
        ["First", "Previous", "Next", "Last"],
        ["First", "Previous"],
    ]


def test_a_page_or_a_sort_that_is_not_there_falls_back():
    assert names(shown(page=99, per_page=2)) == [None]
    for nonsense in ("x", 3, 9, -9):
        assert names(shown(sort=nonsense, page="y")) == ROWS["name"].to_list()
