"""A simulated share market in Frankfurt. It is the primary market itself, and has no requests for quotation."""

from datetime import date

from surveillance.simulator.cast import SHARE_CAST
from surveillance.simulator.simulation import Row, Simulation
from surveillance.venue.calendar import Period


class ShareMarket(Simulation):
    zone = "Europe/Berlin"
    cast = SHARE_CAST
    logs = ("quotes", "trades")
    usual_period = Period.of_month("2024-03")
    volatility_kind = "stressed_market"

    @classmethod
    def settings(cls, rulebook: str, period: Period) -> str:
        return (
            'name = "Simulated Share Market"\n'
            f'rulebook = "{rulebook}"\n'
            f'timezone = "{cls.zone}"\n'
            'open = "09:00"\n'
            'close = "17:30"\n'
            'calendar = "XETR"\n'
            "simulated = true\n"
            "\n"
            "[policy]\n"
            "max_spread_of_mid = 0.004\n"
            "stress_spread = 2\n"
        )

    def contracts_on(self, symbol: str, day: date) -> list[str]:
        return [symbol]

    def tables(self, seed: int, closing_cents: list[int]) -> dict[str, list[Row]]:
        return {
            "contracts": [
                {"contract": symbol, "product": symbol, "underlying": symbol, "multiplier": 1}
                for symbol in self.symbols
            ],
            "dealers": [{"dealer": character.dealer, "name": character.name} for character in self.cast],
            "assignments": [
                {"dealer": character.dealer, "product": self.symbols[product]}
                for character in self.cast
                for product in self.assigned[character]
            ],
        }
