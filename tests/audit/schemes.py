"""A one-day venue of orders, under a scheme with two duties. The day is 23,400 s, 08:30 to 15:00.

ALDER, partly as ALD2, shows 4 at 50.00 and 6 at 49.98 against 10 at 50.10: 12 cents wide at ten lots, and 10 at one.
At 09:00 it moves its offer to 50.20, which is too wide for either duty. At 10:00 it moves it back. At 14:00 it sells
6 of those, which leaves it too small at ten lots, and balanced at one. So `deep` has 16,200 s and `top` 19,800 s.
"""

from tests.venues import write_file, write_venue

SCHEME = """
    title = "O'Hare's scheme"
    currency = "EUR"
    period = "day"
    benefit = "its rebate"

    [duty.deep]
    kind = "presence"
    citation = "Clause 1"
    max_spread = { money = 0.12 }
    min_size = { lots = 10 }

    [duty."top'; --"]
    kind = "presence"
    citation = "Clause 2"
    where = { "the \\"series\\"" = ["it's in"] }
    max_spread = { of_bid = 0.002 }
    size_balance = 0.4

    [test.deep_enough]
    of = "deep"
    share = 0.5
    citation = "Clause 1"

    [test.top_enough]
    of = "top'; --"
    share = 0.5
    citation = "Clause 2"

    [path.both]
    title = "Both, for half the day"
    citation = "Clause 3"
    all = ["deep_enough", "top_enough"]
"""
TOP = "top'; --"
TABLES = {
    "contracts": 'contract,product,multiplier,"the ""series"""\nACME,ACME,1,it\'s in',
    "dealers": "dealer\nALDER",
    "assignments": "dealer,product\nALDER,ACME",
    "aliases": "kind,alias,id\ndealer,ALD2,ALDER",
    "quotes": None,
    "primary_quotes": None,
    "orders": """
        ts,contract,action,order_id,dealer,side,price,size,previous_id
        2024-01-02 08:00,ACME,set,1,ALDER,buy,50.00,4,
        2024-01-02 08:00,ACME,set,2,ALD2,B,49.98,6,
        2024-01-02 08:00,ACME,set,3,ALDER,sell,50.10,10,
        2024-01-02 09:00,ACME,set,4,,,50.20,,3
        2024-01-02 10:00,ACME,set,5,,,50.10,,4
        2024-01-02 14:00,ACME,reduce,5,,,,6,
        2024-01-02 15:30,,clear,,ALDER,,,,
    """,
}


def write_scheme(path, scheme=SCHEME, **tables):
    write_file(path / "scheme.toml", scheme)
    return write_venue(path, 'rulebook = "scheme.toml"', **(TABLES | tables))
