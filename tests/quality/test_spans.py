from hypothesis import given
from hypothesis import strategies as st

from surveillance.quality.spans import shared_ns, united, without

SPANS = st.lists(st.tuples(st.integers(0, 20), st.integers(0, 20)), max_size=5)


def instants(spans):
    return {instant for start, end in spans for instant in range(start, end)}


@given(SPANS, SPANS)
def test_spans_behave_as_sets_of_instants(first, second):
    assert instants(united(first)) == instants(first)
    assert instants(without(first, second)) == instants(first) - instants(second)
    assert shared_ns(united(first), united(second)) == len(instants(first) & instants(second))
