"""Searches, by an integer solver, for the way to share out legs at the least cost."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from math import gcd, inf, lcm

import highspy
import numpy as np

from surveillance.margin.amounts import exact
from surveillance.margin.legs import Leg

SEARCH_SECONDS = 60.0  # for one search
_SMALL = 1000  # columns, up to which the primal simplex with no presolve is the quickest
_HEURISTICS = ("feasibility_jump", "rins", "rens", "root_reduced_cost")  # they only slow a small search
_DUAL = 1
_PRIMAL = 4
_WHOLE = 1e-7  # how near a whole number a solver's value must be to stand for it


def common_measure(numbers: Sequence[Fraction]) -> Fraction:
    """The greatest number of which each is a whole multiple."""
    return Fraction(gcd(*(n.numerator for n in numbers)), lcm(*(n.denominator for n in numbers)))


class Search:
    """Columns that cannot be negative, and rows that bound sums of them."""

    def __init__(self) -> None:
        self.costs: list[float] = []
        self.continuous: list[int] = []
        self.lower: list[float] = []
        self.upper: list[float] = []
        self.starts: list[int] = []
        self.columns: list[int] = []
        self.weights: list[float] = []
        self.gap: float | None = None  # dollars by which a search that ran out of time may miss the best
        self._uses: dict[Leg, dict[int, Decimal]] = defaultdict(dict)

    def column(self, dollars: Decimal | int = 0, whole: bool = True) -> int:
        if not whole:
            self.continuous.append(len(self.costs))
        self.costs.append(float(dollars * 100))
        return len(self.costs) - 1

    def row(self, weights: dict[int, float], lower: float = 0, upper: float = 0) -> None:
        self.starts.append(len(self.columns))
        self.columns += weights
        self.weights += weights.values()
        self.lower.append(lower)
        self.upper.append(upper)

    def balance(self, columns: list[int], against: list[int]) -> None:
        """Hold the sum of some columns equal to that of others."""
        self.starts.append(len(self.columns))
        self.columns += columns + against
        self.weights += [1.0] * len(columns) + [-1.0] * len(against)
        self.lower.append(0.0)
        self.upper.append(0.0)

    def taking(self, leg: Leg, quantity: Decimal, dollars: Decimal) -> int:
        """A whole column, each unit of which takes so much of one leg."""
        column = len(self.costs)
        self.costs.append(float(dollars) * 100)
        self._uses[leg][column] = quantity
        return column

    def use(self, column: int, leg: Leg, quantity: Decimal) -> None:
        self._uses[leg][column] = quantity

    def close(self) -> None:
        """Hold each leg to its quantity. Rounding that down to whole lots spares most of the branching."""
        for leg, uses in self._uses.items():
            sizes = set(uses.values())
            if len(sizes) == 1:
                self.row(dict.fromkeys(uses, 1), -inf, int(leg.quantity // sizes.pop()))
                continue
            # The row in the common measure is the limit itself. The others follow from it, for whole values.
            for step in sorted(sizes | {exact(common_measure([Fraction(size) for size in sizes]))}):
                weights: dict[int, float] = {at: int(size // step) for at, size in uses.items() if size >= step}
                self.row(weights, -inf, int(leg.quantity // step))


class Solver:
    def __init__(self) -> None:
        self._highs = highspy.Highs()
        settings = {
            "output_flag": False,
            "mip_rel_gap": 0.0,
            "mip_feasibility_tolerance": 1e-8,
            "mip_detect_symmetry": False,
            "mip_pscost_minreliable": 0,
        }
        for name, value in settings.items():
            self._highs.setOptionValue(name, value)

    def solve(self, searches: Sequence[Search]) -> list[list[int]]:
        """Each search's best whole values. Where the best real values are already whole, they are those."""
        if not searches:
            return []
        relaxed = self._run(searches, whole=False)
        rounded = np.rint(relaxed)
        broken = (np.abs(relaxed - rounded) > _WHOLE).tolist()
        values = rounded.astype(np.int64).tolist()
        solutions = []
        start = 0
        for search in searches:
            end = start + len(search.costs)
            for at in search.continuous:
                broken[start + at] = False
            if any(broken[start:end]):
                solutions.append([round(value) for value in self._run([search], whole=True).tolist()])
            else:
                solutions.append(values[start:end])
            start = end
        return solutions

    def _run(self, searches: Sequence[Search], whole: bool) -> np.ndarray:
        joined = Search()
        for search in searches:
            first_column = len(joined.costs)
            first_entry = len(joined.columns)
            joined.starts += [first_entry + start for start in search.starts]
            joined.columns += [first_column + column for column in search.columns]
            joined.continuous += [first_column + column for column in search.continuous]
            joined.costs += search.costs
            joined.weights += search.weights
            joined.lower += search.lower
            joined.upper += search.upper
        width = len(joined.costs)
        highs = self._highs
        integral = np.full(width, whole, np.int32)
        integral[joined.continuous] = 0
        small = width <= _SMALL
        highs.setOptionValue("presolve", "off" if small and not whole else "on")
        highs.setOptionValue("simplex_strategy", _PRIMAL if small and not whole else _DUAL)
        highs.setOptionValue("time_limit", SEARCH_SECONDS if whole else inf)
        for name in _HEURISTICS if whole else ():
            highs.setOptionValue(f"mip_heuristic_run_{name}", not small)
        highs.passModel(
            *(width, len(joined.starts), len(joined.columns), int(highspy.MatrixFormat.kRowwise), 1, 0.0),
            *(np.array(joined.costs), np.zeros(width), np.full(width, inf)),
            *(np.array(joined.lower, float), np.array(joined.upper, float)),
            *(np.array(joined.starts, np.int32), np.array(joined.columns, np.int32), np.array(joined.weights, float)),
            integral,
        )
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit:
            # Pairing nothing is always lawful, and costs no more than the legs alone.
            solution = highs.getSolution()
            values = np.array(solution.col_value) if solution.value_valid else np.zeros(width)
            searches[0].gap = (float(values @ np.array(joined.costs)) - highs.getInfo().mip_dual_bound) / 100
            return values
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise ArithmeticError(f"the solver ended with: {highs.modelStatusToString(highs.getModelStatus())}")
        return np.array(highs.getSolution().col_value)
