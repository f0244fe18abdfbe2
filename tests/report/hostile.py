"""A venue whose names are markup, formulas and paths."""

import polars as pl

from tests.venues import TABLES, write_venue

NAMES = ("</script><img src=x onerror=alert(1)>", "=cmd()", "../../up", "a/b", "a_b", "NUL", "{{ 7*7 }}&amp;")


def write_hostile(path):
    dealers = {
        "dealer": NAMES,
        "name": "<!--plotly--><i>",
        "member": True,
        "registration": "sec_dealer",
        "records": True,
    }
    contracts = TABLES["contracts"].replace("ACME1C", "<b>P</b>")
    return write_venue(
        path,
        "name = \"<a href='http://example.invalid'>X</a>\"",
        contracts=contracts,
        dealers=pl.DataFrame(dealers),
        assignments=pl.DataFrame({"dealer": NAMES, "product": "<b>P</b>"}),
    )
