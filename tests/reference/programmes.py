"""The built-in programmes, in the words of a programme file."""

from fractions import Fraction

EXCUSES = ("fast_market", "halt", "exchange_outage", "waiver")
FRONT_MONTHS = (1, 2)
BACK_MONTHS = range(3, 1000)


def security_futures_duty(kind, floor, lots, ranks=None):
    """A spread of the floor or 150% of the primary's; a size of the minimum or the primary's shares, if fewer."""
    return {
        "kind": kind,
        "where": {"rank": ranks} if ranks else {},
        "max_spread": {"largest": [{"money": Fraction(floor)}, {"times_primary": Fraction(3, 2)}]},
        "min_size": {"lots": lots, "or_primary": True},
        "reply_seconds": 5,
    }


def nqlx(policy):
    return {
        "duty": {
            "continuous": security_futures_duty("presence", "0.10", 10, FRONT_MONTHS),
            "requests": security_futures_duty("requests", "0.20", 5, BACK_MONTHS),
        }
    }


def cbot(policy):
    return {
        "duty": {
            "continuous": security_futures_duty("presence", "0.20", 0),
            "requests": security_futures_duty("requests", "0.20", 0),
            "near": {"kind": "near_best"},
        }
    }


def rts8(policy):
    return {
        "duty": {
            "quoting": {
                "kind": "presence",
                "max_spread": {"of_mid": policy.max_spread_of_mid},
                "size_balance": policy.size_balance,
                "excused_by": ("halt", "auction", "exchange_outage", "exceptional_circumstances"),
            }
        },
        "test": {
            "half_the_day": {"of": "quoting", "by": ["date", "contract"], "share": Fraction(1, 2)},
            "one_contract": {"of": "half_the_day", "by": ["date"], "count": 1},
            "every_day": {"of": "one_contract", "all_but": 0},
        },
        "path": {"agreement": {"all": ["every_day"]}},
    }


BUILT_IN = {"nqlx": nqlx, "cbot": cbot, "rts8": rts8}
