"""The pass that shows what the sweeps saw at chosen instants."""

from surveillance.core.compiling import kernel
from surveillance.measure.kernels.conformity import NOTHING_CONFORMS, doubt_of, in_force, state_of, witness
from surveillance.measure.kernels.presence import timed_state
from surveillance.measure.kernels.records import NO_PRIMARY, Array, Rules


@kernel
def trace(quotes: Array, standards: Array, rules: Rules, is_timed: bool, intervals: Array, evidence: Array) -> None:
    """Fill in the state, the doubt and the evidence as each interval starts.

    Unless `is_timed`, the quote's own state is given even while it is excused.
    """
    for index in range(len(intervals)):
        interval = intervals[index]
        quote = quotes[in_force(quotes, interval.start)]
        standard = standards[in_force(standards, interval.start)]
        if is_timed:
            interval.state = timed_state(quote, standard, rules.terms[0])
        elif standard.widest == NOTHING_CONFORMS:
            interval.state = NO_PRIMARY
        else:
            interval.state = state_of(quote, standard, rules.terms[0])
        interval.doubt = doubt_of(quote, standard)
        witness(evidence[index], quote, rules.primary[in_force(rules.primary, interval.start)], standard)
