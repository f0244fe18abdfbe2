-- One row is a request, a dealer that it was put to and the duty to answer it.

CREATE OR REPLACE TEMP TABLE put AS FROM watches WHERE kind = 'requests';

CREATE OR REPLACE TEMP TABLE my_rfq_results AS
WITH looking_ahead AS (
    SELECT
        watched.*,
        hold_ns,
        t <= deadline AS in_time,
        in_time AND state = 'ok' AND (is_sent OR getvariable('standing_quote_answers')) AS could_answer,
        coalesce(min(t) FILTER (is_required AND state <> 'ok') OVER from_here, forever()) AS next_breach,
        coalesce(min(t) FILTER (is_unknown) OVER from_here, forever()) AS next_unknown
    FROM put
    JOIN watched USING (watch_id)
    WINDOW from_here AS (PARTITION BY watch_id ORDER BY t DESC)
),
in_book AS (
    SELECT
        watch_id,
        min(t) FILTER (could_answer AND next_breach >= t + hold_ns) AS book_answer,
        bool_or(could_answer AND NOT is_unknown AND least(next_breach, next_unknown) >= t + hold_ns) AS surely_answered,
        bool_or(in_time AND NOT is_required) AS is_excused,
        bool_or(in_time AND NOT is_required AND NOT is_unknown) AS surely_excused,
        bool_or(in_time AND primary_in_doubt) AS primary_in_doubt,
        bool_or(is_unknown) AS has_unknown_time
    FROM looking_ahead
    GROUP BY watch_id
),
replies AS (
    SELECT put.*, r.t, one_level(r.bid, r.bid_size) AS bid_side, one_level(r.ask, r.ask_size) AS ask_side
    FROM put
    JOIN responses AS r ON r.date = put.date AND r.request = lower(put.rfq_id) AND r.who = put.who
    WHERE r.t BETWEEN since AND deadline
),
direct AS (
    SELECT watch_id, min(r.t) AS direct_answer
    FROM replies AS r
    ASOF JOIN conditions AS c ON c.duty_id = r.duty_id AND c.t <= r.t
    ASOF LEFT JOIN primary_book AS p ON p.date = r.date AND p.underlying = r.primary_market AND p.t <= r.t
    JOIN standards AS d ON d.duty_id = r.duty_id AND d.is_stressed = c.is_stressed
    WHERE state_of(d, c.is_owed, r.bid_side, r.ask_side, p) = 'ok'
    GROUP BY watch_id
),
replies_lost AS (
    SELECT DISTINCT watch_id, true AS may_have_replied
    FROM put
    JOIN holed USING (date, contract)
    WHERE log = 'rfq_responses' AND coalesce(only_who, who) = who AND holed.since <= deadline AND resumes > put.since
)
SELECT
    date, rfq_id, dealer, product, contract, rank, duty,
    CASE
        WHEN is_excused OR is_silent THEN 'excused'
        WHEN least(book_answer, direct_answer) IS NULL THEN 'missed'
        ELSE 'answered'
    END AS outcome,
    CASE WHEN outcome = 'answered' THEN least(book_answer, direct_answer) - since END AS latency_ns,
    CASE
        WHEN surely_excused THEN false
        WHEN primary_in_doubt THEN true
        WHEN direct_answer IS NOT NULL OR surely_answered THEN false
        ELSE has_unknown_time OR (book_answer IS NULL AND coalesce(may_have_replied, false))
    END AS unknown
FROM put
JOIN in_book USING (watch_id)
JOIN silence USING (date)
LEFT JOIN direct USING (watch_id)
LEFT JOIN replies_lost USING (watch_id);
