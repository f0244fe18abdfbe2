"""A two-day CBOT venue that is small enough to work out from its rows. A day is 23,400 s, 08:30 to 15:00.

Day 1 has a fast market from 13:00 to 13:10, which leaves 22,800 s required.
ALDER is too wide from 09:00 to 09:10 and one-sided from 14:00 to 14:05 on day 1: 21,900 + 23,400 of 46,200 s.
BIRCH quotes from 09:30 to 13:05 on day 1 and never on day 2: 12,600 of 46,200 s.
"""

from datetime import date

from tests.venues import write_venue

TWO_DAYS = {"first": date(2024, 1, 2), "last": date(2024, 1, 3)}
WEEK = {"first": date(2024, 1, 8), "last": date(2024, 1, 12)}
TABLES = {
    "contracts": """
        contract,product,underlying,multiplier,first_trade_date,last_trade_date
        ACME-MAR,ACME1C,ACME,100,2023-01-03,2024-09-20
        BOLT-MAR,BOLT1C,BOLT,100,2023-01-03,2024-09-20
    """,
    "dealers": """
        dealer,name,member,registration,records,written_agreement
        ALDER,Alder Trading,true,floor_trader,true,true
        BIRCH,Birch Markets,true,sec_dealer,true,true
    """,
    "assignments": """
        dealer,product
        ALDER,ACME1C
        BIRCH,ACME1C
    """,
    "quotes": """
        ts,dealer,contract,bid,bid_size,ask,ask_size
        2024-01-02 08:00:00,ALDER,ACME-MAR,50.00,10,50.10,10
        2024-01-02 09:00:00,ALDER,ACME-MAR,50.00,10,50.50,10
        2024-01-02 09:10:00,ALDER,ACME-MAR,50.00,10,50.10,10
        2024-01-02 09:30:00,BIRCH,ACME-MAR,49.99,5,50.13,5
        2024-01-02 13:05:00,BIRCH,ACME-MAR,,,,
        2024-01-02 14:00:00,ALDER,ACME-MAR,50.00,10,,
        2024-01-02 14:05:00.000000000,ALDER,ACME-MAR,50.00,10,50.10,10
        2024-01-03 08:00:00.123456789,ALDER,ACME-MAR,50.00,10,50.10,10
    """,
    "primary_quotes": """
        ts,underlying,bid,bid_size,ask,ask_size
        2024-01-02 08:00:00,ACME,50.00,5000,50.02,5000
        2024-01-02 09:05:00,ACME,50.00,5000,50.20,5000
        2024-01-03 08:00:00,ACME,50.00,5000,50.02,5000
    """,
    "rfqs": """
        ts,rfq_id,contract
        2024-01-02 09:01:00,R1,ACME-MAR
        2024-01-02 09:09:58,R2,ACME-MAR
        2024-01-02 10:00:00,R3,ACME-MAR
        2024-01-02 13:01:00,R4,ACME-MAR
        2024-01-03 10:00:00,R1,ACME-MAR
    """,
    "rfq_responses": """
        ts,rfq_id,dealer,bid,bid_size,ask,ask_size
        2024-01-02 09:10:04,R2,BIRCH,50.00,5,50.10,5
    """,
    "trades": """
        ts,contract,quantity,buyer,seller
        2024-01-02 10:00:00,ACME-MAR,30,ALDER,PUBLIC
        2024-01-03 10:00:00,BOLT-MAR,10,PUBLIC,BROKER
    """,
    "exclusions": """
        start,end,kind,reason
        2024-01-02 13:00,2024-01-02 13:10,fast_market,Set off by BIRCH and ALDER
    """,
}


def write_worked(path, settings="", **tables):
    return write_venue(path, settings, **(TABLES | tables))


def assert_same_tables(one, other):
    assert one.table_names == other.table_names
    for name in one.table_names:
        assert one.table(name).equals(other.table(name)), name


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
