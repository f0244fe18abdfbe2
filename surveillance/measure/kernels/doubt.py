"""The pass that marks quotes as in doubt. It runs only where a log has a hole."""

import numpy as np

from surveillance.core.compiling import kernel
from surveillance.measure.kernels.conformity import quotes_of
from surveillance.measure.kernels.records import ALWAYS, NEVER, Array, Book

SPAN = np.dtype([(name, np.int64) for name in ("pair", "start", "end")])


@kernel
def mark_doubt(book: Book, spans: Array, bit: int, into: Book) -> None:
    """Copy the book with `bit` set during the spans, which are in order of pair and start, and may overlap.

    Where doubt starts or ends between two rows, the quote in force is repeated as a row that nobody sent.
    """
    count = 0
    span_at = 0
    for pair in range(len(book.starts)):
        quotes = quotes_of(book, pair)
        into.starts[pair] = count
        quote_at = 0
        trusted_from = ALWAYS
        now = ALWAYS
        while now < NEVER:
            while span_at < len(spans) and spans[span_at].pair == pair and spans[span_at].start <= now:
                trusted_from = max(trusted_from, spans[span_at].end)
                span_at += 1
            if quotes[quote_at + 1].ts == now:
                quote_at += 1
            into.quotes[count] = quotes[quote_at]
            copy = into.quotes[count]
            count += 1
            if copy.ts != now:
                copy.ts = now
                copy.sent = False
            is_in_doubt = now < trusted_from
            now = quotes[quote_at + 1].ts
            if is_in_doubt:
                copy.doubt |= bit
                now = min(now, trusted_from)
            elif span_at < len(spans) and spans[span_at].pair == pair:
                now = min(now, spans[span_at].start)
        while span_at < len(spans) and spans[span_at].pair == pair:
            span_at += 1
        into.quotes[count] = quotes[len(quotes) - 1]
        count += 1
        into.ends[pair] = count
