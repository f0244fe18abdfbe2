from datetime import date
from fractions import Fraction

import pytest

from surveillance import InputError
from surveillance.rulebooks.book import load_programme

FLOOR = '[[continuous.spread_floor]]\nfrom = 2009-06-01\nvalue = 5\ncitation = "Rule 515(n)"\n'


def own(tmp_path, text, name="own.toml"):
    (tmp_path / name).write_text(text)
    return load_programme(name, str(tmp_path))


def test_a_users_value_applies_from_its_date_until_its_end(tmp_path):
    own(tmp_path, 'extends = "cbot"\n' + FLOOR, "base.toml")
    book = own(
        tmp_path, 'extends = "base.toml"\n' + FLOOR.replace("2009", "2012").replace("5\n", "0.5\nuntil = 2012-06-30\n")
    )
    days = (date(2009, 5, 31), date(2009, 6, 1), date(2012, 6, 30), date(2012, 7, 1))
    assert [book.on("continuous.spread_floor", day).value for day in days] == [Fraction(1, 5), 5, Fraction(1, 2), 5]
    assert (book.family, book.on("continuous.spread_floor", days[1]).citation, len(book.files)) == (
        "cbot",
        "Rule 515(n)",
        2,
    )


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (FLOOR, "extends no rulebook"),
        ('extends = "own.toml"', "extends itself"),
        ('extends = "cbot"\n' + FLOOR.replace("floor", "flor"), "'continuous.spread_floor'"),
        ('extends = "cbot"\n' + FLOOR.replace('citation = "Rule 515(n)"', ""), "citation: is missing"),
        ('extends = "cbot"\n' + FLOOR * 2, "two values from 2009-06-01"),
        (
            'extends = "cbot"\n' + FLOOR.replace("continuous.spread_floor", "requests.response_rate"),
            "share from 0 to 1",
        ),
        ('extends = "cbot"\n[continuous]\nspread_floor = 5', "has no date or citation"),
    ],
)
def test_a_faulty_rulebook_is_refused(tmp_path, text, said):
    with pytest.raises(InputError, match=said):
        own(tmp_path, text)
