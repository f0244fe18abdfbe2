import gzip

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from surveillance import InputError
from surveillance.reading import encodings, limits
from surveillance.reading.schema import Column, Kind, Table
from surveillance.reading.tables import read_table
from surveillance.venue.tables import ASSIGNMENTS, QUOTES
from tests.reading.samples import refused, refused_cells, rows_of, saved, values

FIRMS = Table("firms", (Column("dealer", Kind.KEY), Column("firm_name", Kind.TEXT), Column("member", Kind.FLAG)))
CLEAN = "dealer,firm_name,member\n007,Soci\xe9t\xe9 A,true\nNA,B,false\n"
ROWS = [("007", "Soci\xe9t\xe9 A", True), ("NA", "B", False)]
FORMS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "semicolons": "sep=;\n" + CLEAN.replace(",", ";"),
    "pipes": CLEAN.replace(",", "|"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "title": 'Dealer list, "final",\nAs of 5" March\n\n' + CLEAN,
    "blank rows": CLEAN.replace("\nNA", "\n\n,,\n  \nNA") + ",,\n\n",
    "headers": CLEAN.replace("dealer,firm_name,member", " DEALER ,Firm Name,Member?"),
    "wrapped header": CLEAN.replace("firm_name", '"Firm\nName"'),
    "spaces": CLEAN.replace(",", ", ").replace("B,", '"B" ,'),
    "trailing delimiters": CLEAN.replace("e\n", "e,,\n"),
    "other columns": "x,member,firm_name,dealer\n1,Yes,Soci\xe9t\xe9 A,007\n2,N,B,NA\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_as_people_save_it(tmp_path, form):
    assert rows_of(saved(tmp_path, FORMS[form]), FIRMS) == ROWS


def test_flags(tmp_path):
    assert values(tmp_path, Kind.FLAG, ["Yes", "Y", "1", "TRUE", "1.0", "No", "n", "0"]) == [True] * 5 + [False] * 3
    assert "Write yes or no" in refused_cells(tmp_path, Kind.FLAG, ["pending"])


def test_another_code_page_needs_the_setting_which_leaves_utf8_alone(tmp_path):
    name = "\u041c\u043e\u0441\u043a\u0432\u0430"
    text = f"dealer,firm_name,member\nA,{name},1\n"
    assert "encoding=" in refused(saved(tmp_path, text.encode("cp1251")), FIRMS)
    for encoding in ("cp1251", "utf-8"):
        assert rows_of(saved(tmp_path, text.encode(encoding)), FIRMS, encoding="cp1251") == [("A", name, True)]


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        ("", "is empty"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-6], "cut short"),
        (CLEAN + "C,Smith,Jones,true\n", "row 4: 'C,Smith,Jones,true' has more cells"),
        (CLEAN + "C,Smith,Jones,true\nD,true\n", "row 5: 'D,true' has fewer cells"),
        (CLEAN + "C,Cut", "has fewer cells"),
        (CLEAN + 'C,"Open,true\nD,"Swallowed,true\n', "stray quote"),
        (CLEAN + "#N/A,C,true\n", "spreadsheet error"),
        (CLEAN.replace("member", "member,Member"), "appears twice"),
        (CLEAN.replace("member", "Is member"), "columns.member=Is member"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "Save it as a plain .xlsx"),
    ],
)
def test_damage_is_named(tmp_path, content, problem):
    assert problem in refused(saved(tmp_path, content), FIRMS)


def test_an_optional_column_under_a_longer_name_is_not_dropped_in_silence(tmp_path):
    notes = read_table(saved(tmp_path, "dealer,product,End Date\nA,P,2024-03-28\n"), ASSIGNMENTS).notes
    assert "column 'End Date' is not read; if it is end, say so with --read columns.end=End Date" in notes[0]


def test_a_mapping_with_constants_a_scale_and_lots(tmp_path):
    path = saved(tmp_path, "Day,Clock,MM,B,BQ,A,AQ\n19800102,00:00:01,ALDER,500100,2,500200,3\n")
    columns = {"ts": ["Day", "Clock"], "dealer": "MM", "bid": "B", "bid_size": "BQ", "ask": "A", "ask_size": "AQ"}
    found = rows_of(path, QUOTES, columns=columns, constants={"contract": "X"}, price_scale=10_000, lot_size=100)
    assert found == [((3653 * 86_400 + 1) * 10**9, "ALDER", "X", 50_010_000, 200, 50_020_000, 300, None)]
    assert "'bids' is not a column of quotes" in refused(path, QUOTES, columns={"bids": "B"})


@pytest.mark.slow
def test_rows_keep_their_numbers_and_their_line_breaks_across_blocks(tmp_path):
    filler = "x" * 2000
    count = encodings.BLOCK_BYTES // len(filler) + 500
    body = "".join(f'D{row},"{filler}\r\n\xe9{row}",1\r\n' for row in range(count))
    rows = read_table(saved(tmp_path, "dealer,firm_name,member\r\n" + body), FIRMS).rows
    assert rows.select("source_row", "firm_name").rows() == [(n + 2, f"{filler}\n\xe9{n}") for n in range(count)]


def test_the_limit_on_a_line(tmp_path):
    longest = "A," + "x" * (limits.LINE_BYTES - 4) + ",1\n"
    assert len(rows_of(saved(tmp_path, CLEAN + longest), FIRMS)) == 3
    assert "line 4: is longer than the limit" in refused(saved(tmp_path, CLEAN + "A" + longest), FIRMS)
    assert "longer than the limit" in refused(saved(tmp_path, gzip.compress(bytes([65]) * 30_000_000, 1)), FIRMS)


def test_the_limit_on_columns(tmp_path):
    def with_columns(count):
        return saved(tmp_path, "dealer,firm_name,member" + ",x" * (count - 3) + "\nA,B,1" + "," * (count - 3) + "\n")

    assert rows_of(with_columns(limits.COLUMNS), FIRMS) == [("A", "B", True)]
    assert "2,001 columns, over the limit of 2,000" in refused(with_columns(limits.COLUMNS + 1), FIRMS)


def test_a_folder_is_read_by_path_and_no_file_is_passed_over_in_silence(tmp_path):
    for name, row in {"b/1.csv": "B,x,1", "a.csv": "A,x,1", ".hidden/c.csv": "C,x,1", "_SUCCESS": ""}.items():
        saved(tmp_path, f"dealer,firm_name,member\n{row}\n", name)
    assert [row[0] for row in rows_of(tmp_path, FIRMS)] == ["A", "B"]
    saved(tmp_path, "{}", "more.json")
    assert "more.json: is not Parquet, CSV" in refused(tmp_path, FIRMS)


PIECES = [*',,,,;\t"\n\n\r\0 .-$%(', "2024-01-02 09:30:00", "1/2/24", "9" * 19, "1e400", "1.5", "10", "A", "\ufeff"]


@pytest.mark.slow
@settings(max_examples=150)
@given(st.lists(st.sampled_from(PIECES), max_size=40), st.binary(max_size=3))
def test_any_text_gives_rows_or_a_clear_error(tmp_path, pieces, tail):
    path = saved(tmp_path, (",".join(QUOTES.names()) + "\n" + "".join(pieces)).encode() + tail)
    try:
        assert all(row[0] and row[1] and row[2] for row in rows_of(path, QUOTES))
    except InputError as error:
        assert all(fault.file and fault.problem and fault.remedy for fault in error.faults)


@pytest.mark.parametrize(
    ("name", "code_page"), [("\u041e\u043b\u044c\u0445\u0430", "cp1251"), ("\u5c71\u8a3c\u5238", "cp932")]
)
def test_no_code_page_is_guessed_and_each_reading_is_shown(tmp_path, name, code_page):
    message = refused(saved(tmp_path, f"dealer,name,member\nA,{name},yes\n".encode(code_page)), FIRMS)
    assert f"{code_page} {name!r}" in message and "encoding=NAME" in message
