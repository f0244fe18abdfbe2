import polars as pl

from surveillance.core.exports import csv_text


def test_csv_for_a_terminal_has_no_control_character_but_its_line_ends():
    frame = pl.DataFrame({"na\x1bme": ["\x1b]0;title\x07", "a\x9b2J\rb"], "list": [["\x1b"], []]})
    assert csv_text(frame, for_terminal=True).splitlines() == [
        r"na\x1bme,list",
        r'\x1b]0;title\x07,"[""\u001b""]"',
        r"a\x9b2J\rb,[]",
    ]
    assert "\x1b]0;title\x07" in csv_text(frame)
