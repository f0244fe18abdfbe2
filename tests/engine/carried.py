"""ALDER rests a conforming pair of orders on Tuesday 2 January, and cancels its offer at noon on Friday the 5th."""

from datetime import date

from tests.venues import write_venue

DATES = [date(2024, 1, day) for day in (2, 3, 4, 5, 8)]
HEADER = "ts,contract,action,order_id,dealer,side,price,size\n"
OTHERS = "{day} 08:00,ACME-MAR,set,X,,buy,1.00,1\n"  # so that no day looks lost
ALDERS = {
    DATES[0]: "{day} 08:00,ACME-MAR,set,B,ALDER,buy,50.00,10\n{day} 08:00,ACME-MAR,set,S,ALDER,sell,50.10,10\n",
    DATES[3]: "{day} 12:00,ACME-MAR,remove,S,,,,\n",
}


def write_carried(path, days=DATES, **tables):
    return write_venue(
        path,
        "carry_overnight = true",
        contracts="""
            contract,product,underlying,multiplier,first_trade_date,last_trade_date
            ACME-MAR,ACME1C,,100,2023-01-03,2024-03-15
        """,
        quotes=None,
        primary_quotes="ts,underlying,bid,bid_size,ask,ask_size",
        orders={f"{day}.csv": HEADER + (OTHERS + ALDERS.get(day, "")).format(day=day) for day in days},
        **tables,
    )
