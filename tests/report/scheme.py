"""A fee scheme in euros, over five days of 08:30 to 15:00. Half a day is 3 h 15 min, and four days must pass.

ALDER quotes all day, every day. BIRCH does so for two days, then for 3 h, for 2 h and not at all.
CEDAR passes three days, its rows are missing on the fourth, and it is absent on the fifth.
DOGWOOD quotes all day until its registration ends on the third. ELM quotes tightly, but ten against one.
"""

from tests.venues import write_file, write_venue

PROGRAMME = """
    title = "Example liquidity scheme"
    currency = "EUR"
    period = "month"
    benefit = "its fee rebate"

    [duty.quoting]
    kind = "presence"
    citation = "Terms, clause 3"
    max_spread = { money = 0.10 }
    excused_by = ["halt"]

    [duty.tight]
    kind = "presence"
    citation = "Terms, clause 5"
    max_spread = { money = 0.02 }
    size_balance = 0.5
    excused_by = ["halt"]

    [test.half_the_day]
    of = "quoting"
    by = ["date", "contract"]
    share = 0.5
    citation = "Terms, clause 4(a)"

    [test.one_share]
    of = "half_the_day"
    by = ["date"]
    count = 1
    citation = "Terms, clause 4(a)"

    [test.most_days]
    of = "one_share"
    share = 0.8
    citation = "Terms, clause 4(b)"

    [test.tight_time]
    of = "tight"
    share = 0.9
    citation = "Terms, clause 6"

    [path.daily]
    title = "Two-sided for half of most days"
    citation = "Terms, clause 4"
    all = ["most_days"]

    [path.narrow]
    title = "Tight and balanced nearly always"
    citation = "Terms, clause 6"
    all = ["tight_time"]
"""
DEALERS = ("ALDER", "BIRCH", "CEDAR", "DOGWOOD", "ELM")
BIRCH_STARTS = {8: "08:00", 9: "08:00", 10: "12:00", 11: "13:00"}


def write_scheme(path, birch_starts=BIRCH_STARTS, programme=PROGRAMME, **tables):
    starts = {
        "ALDER": dict.fromkeys(range(8, 13), "08:00"),
        "BIRCH": birch_starts,
        "CEDAR": dict.fromkeys(range(8, 11), "08:00"),
        "DOGWOOD": dict.fromkeys(range(8, 11), "08:00"),
    }
    quotes = ["ts,dealer,contract,bid,bid_size,ask,ask_size"]
    for dealer, days in starts.items():
        quotes += [f"2024-01-{day:02} {time}:00,{dealer},ACME,10.00,10,10.05,10" for day, time in days.items()]
    quotes += [f"2024-01-{day:02} 08:00:00,ELM,ACME,10.00,10,10.01,1" for day in range(8, 13)]
    usual = {
        "contracts": "contract,product,multiplier\nACME,SHARES,1\nBOLT,SHARES,1",
        "dealers": "dealer,registered_to\nALDER,\nBIRCH,\nCEDAR,\nDOGWOOD,2024-01-10\nELM,",
        "assignments": "dealer,product\n" + "\n".join(f"{dealer},SHARES" for dealer in DEALERS),
        "quotes": "\n".join(quotes),
        "primary_quotes": None,
        "data_gaps": "start,end,table,dealer,reason\n2024-01-11 00:00,2024-01-12 00:00,quotes,CEDAR,Blame ALDER",
    }
    write_file(path / "scheme.toml", programme)
    return write_venue(path, 'rulebook = "scheme.toml"', **(usual | tables))
