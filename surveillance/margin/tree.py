"""Option values from a binomial tree with early exercise, and the volatility that a price implies."""

import math
from functools import partial

import numpy as np

from surveillance.core.compiling import compiled
from surveillance.margin.tables import MOST_VOLATILITY

STEPS = 128
LEAST_VOLATILITY = 1e-4
FOUND, TOO_LOW, TOO_HIGH = 0, 1, 2  # whether a price has an implied volatility
_CLOSE = 1e-8  # of the underlying's price: how near a value must come to the option's price
_compiled = partial(compiled, fastmath={"contract", "nnan", "nsz"})

# sign (1 for a call, -1 for a put), strike, years, interest rate, dividend yield
Terms = tuple[float, float, float, float, float]


@_compiled
def _european(terms: Terms, spot: float, volatility: float) -> float:
    sign, strike, years, rate, dividends = terms
    held = spot * math.exp(-dividends * years)
    owed = strike * math.exp(-rate * years)
    return float(_black(sign, held, owed, math.log(held / owed), volatility * math.sqrt(years)))


@_compiled
def _black(sign: float, held: float, owed: float, moneyness: float, spread: float) -> float:
    if abs(moneyness) > spread * (7 + spread):
        return max(sign * (held - owed), 0.0)
    high = moneyness / spread + spread / 2
    scale = -sign / math.sqrt(2)
    return sign * (held * math.erfc(scale * high) - owed * math.erfc(scale * (high - spread))) / 2


@_compiled
def _tree(terms: Terms, spot: float, volatility: float, steps: int) -> float:
    """The tree follows the forward price, so its odds are sound at any volatility. Its last step is Black-Scholes."""
    sign, strike, years, rate, dividends = terms
    step = years / steps
    spread = volatility * math.sqrt(step)
    drift = (rate - dividends) * step
    discount = math.exp(-rate * step)
    up = discount / (1 + math.exp(spread))
    down = discount - up
    back = math.exp(spread - drift)
    apart = math.exp(2 * spread)
    prices = np.empty(steps)
    values = np.empty(steps)
    price = spot * math.exp((steps - 1) * (drift - spread))
    payout = math.exp(-dividends * step)
    lowest = math.log(spot / strike) + steps * drift - (steps - 1) * spread
    for node in range(steps):
        kept = _black(sign, price * payout, strike * discount, lowest + 2 * node * spread, spread)
        prices[node] = sign * price
        values[node] = max(kept, sign * (price - strike))
        price *= apart
    scale = 1.0
    owed = sign * strike
    for width in range(steps - 1, 0, -1):
        scale *= back
        for node in range(width):
            values[node] = max(down * values[node] + up * values[node + 1], prices[node] * scale - owed)
    return float(values[0])


@_compiled
def value(terms: Terms, american: bool, spot: float, volatility: float) -> float:
    sign, strike, years, rate, dividends = terms
    exercised = max(sign * (spot - strike), 0.0)
    if years <= 0 or spot <= 0:
        return exercised
    european: float = _european(terms, spot, volatility)
    # Where early exercise is barred or never pays, the tree's limit is known exactly.
    if not american or (sign * rate >= 0 and sign * dividends <= 0):
        return european
    # The error halves as the steps double, so two trees cancel most of it.
    refined: float = 2 * _tree(terms, spot, volatility, STEPS) - _tree(terms, spot, volatility, STEPS // 2)
    return max(refined, european, exercised)


@_compiled
def _root(terms: Terms, american: bool, spot: float, price: float, guess: float) -> float:
    """By secants, within a bracket that is halved whenever they would leave it."""
    low = LEAST_VOLATILITY
    high = float(MOST_VOLATILITY)
    last = 0.0
    last_miss = 0.0
    for attempt in range(80):
        miss = value(terms, american, spot, guess) - price
        if abs(miss) < _CLOSE * spot or high - low < 1e-9:
            break
        low, high = (low, guess) if miss > 0 else (guess, high)
        trial = guess * (0.98 if miss > 0 else 1.02)
        if attempt:
            trial = guess - miss * (guess - last) / (miss - last_miss) if miss != last_miss and attempt < 20 else low
        last = guess
        last_miss = miss
        guess = trial if low < trial < high else math.sqrt(low * high)
    return guess


@_compiled
def implied(terms: Terms, american: bool, spot: float, price: float) -> tuple[float, int]:
    """The volatility, or the nearest bound if no volatility gives the price."""
    if price <= value(terms, american, spot, LEAST_VOLATILITY) + _CLOSE * spot:
        return LEAST_VOLATILITY, TOO_LOW
    volatility = _root(terms, False, spot, price, 0.4)
    if american:
        volatility = _root(terms, True, spot, price, volatility)
    if volatility > MOST_VOLATILITY - 1e-6:
        return float(MOST_VOLATILITY), TOO_HIGH
    return volatility, FOUND


@_compiled
def value_all(options: np.ndarray, moves: np.ndarray, rate: float) -> np.ndarray:
    """For rows of (sign, strike, years, dividend yield, american, spot, price, volatility or 0), rows of
    (volatility, outcome, the value after each of the row's moves)."""
    results = np.empty((len(options), 2 + moves.shape[1]))
    for row in range(len(options)):
        sign, strike, years, dividends, american, spot, price, volatility = options[row]
        terms = (sign, strike, years, rate, dividends)
        outcome = FOUND
        if not volatility and years > 0:
            volatility, outcome = implied(terms, american > 0, spot, price)
        results[row, 0] = volatility
        results[row, 1] = outcome
        for point in range(moves.shape[1]):
            results[row, 2 + point] = value(terms, american > 0, spot * (1 + moves[row, point]), volatility)
    return results
