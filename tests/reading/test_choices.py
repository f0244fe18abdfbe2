import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from surveillance.reading import notes
from surveillance.reading.options import ReadOptions
from surveillance.reading.tables import read_table
from surveillance.venue.tables import ORDERS
from tests.reading.samples import refused, saved

HEADER = "ts,contract,action,order_id,side,price\n"
CODES = {"action": {"NEWO": "set", "CAMO": "remove", "REMO": "ignore"}}


def orders(folder, lines, **options):
    return read_table(saved(folder, HEADER + "\n".join(lines)), ORDERS, ReadOptions(**options))


def test_an_exchanges_codes_are_mapped_and_our_words_still_read(tmp_path):
    lines = [f"2024-03-05 09:00,A,{action},1,," for action in ("NEWO", "camo", "reduce")]
    assert orders(tmp_path, lines, values=CODES).rows["action"].to_list() == ["set", "remove", "reduce"]


def test_an_ignored_row_is_counted_and_its_other_cells_are_not_read(tmp_path):
    loaded = orders(tmp_path, ["soon,,REMO,,?,1.2.3", "2024-03-05 09:00,A,NEWO,1,B,1.5"], values=CODES)
    assert (loaded.rows["source_row"].to_list(), loaded.ignored) == ([3], 1)


@pytest.mark.parametrize("sides", [("B", "S"), ("bid", "ASK"), ("1", "2"), ("1.0", "2.0"), ("Buy", "Sell")])
def test_the_usual_spellings_of_a_side(tmp_path, sides):
    lines = [f"2024-03-05 09:00,A,set,1,{side},1" for side in sides]
    assert orders(tmp_path, lines).rows["side"].to_list() == ["buy", "sell"]


def test_a_mapping_beats_the_usual_spelling_and_may_tell_case_apart(tmp_path):
    lines = [f"2024-03-05 09:00,A,set,1,{side},1" for side in ("0", "1", "x", "X")]
    codes = {"side": {"0": "buy", "1": "sell", "x": "buy", "X": "sell"}}
    assert orders(tmp_path, lines, values=codes).rows["side"].to_list() == ["buy", "sell", "buy", "sell"]


def test_an_unknown_code_or_meaning_names_the_setting(tmp_path):
    path = saved(tmp_path, HEADER + "2024-03-05 09:00,A,PARF,1,-1,1")
    message = refused(path, ORDERS)
    assert "values.action.ITS_CODE" in message and "'-1' is not a known word" in message
    assert "Use 'reduce'" in refused(path, ORDERS, values={"action": {"PARF": "reduced"}})
    assert "'price' is not a column" in refused(path, ORDERS, values={"price": {"1": "2"}})


def test_serious_notes_stored_in_a_file_come_back_when_it_is_read(tmp_path):
    warning = notes.serious("feed.csv: a caution.")
    table = pa.table({"ts": ["2024-03-05 09:00"], "contract": ["A"], "action": ["clear"], "order_id": ["1"]})
    pq.write_table(table.replace_schema_metadata(notes.as_metadata([warning, "A remark."])), tmp_path / "o.parquet")
    assert read_table(tmp_path / "o.parquet", ORDERS).notes == [warning]
