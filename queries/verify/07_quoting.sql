-- One row is a day, a dealer, a contract and a presence duty, with its time in each state.
-- A silent day counts as excluded, though what would have been required on it stays unknown.

CREATE OR REPLACE TEMP TABLE my_quoting_daily AS
WITH counted AS (
    SELECT
        date, dealer, product, contract, rank, duty, ns, is_unknown,
        if(is_silent, 'excluded', state) AS counted_as,
        is_required AND NOT is_silent AS is_counted
    FROM watches
    JOIN watched USING (watch_id)
    JOIN silence USING (date)
    WHERE kind = 'presence'
)
SELECT
    date, dealer, product, contract, rank, duty,
    sum(if(is_counted, ns, 0))::BIGINT AS required_ns,
    sum(if(counted_as = 'ok', ns, 0))::BIGINT AS ok_ns,
    sum(if(counted_as = 'absent', ns, 0))::BIGINT AS absent_ns,
    sum(if(counted_as = 'one_sided', ns, 0))::BIGINT AS one_sided_ns,
    sum(if(counted_as = 'crossed', ns, 0))::BIGINT AS crossed_ns,
    sum(if(counted_as = 'too_wide', ns, 0))::BIGINT AS too_wide_ns,
    sum(if(counted_as = 'too_far', ns, 0))::BIGINT AS too_far_ns,
    sum(if(counted_as = 'too_small', ns, 0))::BIGINT AS too_small_ns,
    sum(if(counted_as = 'unbalanced', ns, 0))::BIGINT AS unbalanced_ns,
    sum(if(counted_as = 'excluded', ns, 0))::BIGINT AS excluded_ns,
    sum(if(counted_as = 'no_primary', ns, 0))::BIGINT AS no_primary_ns,
    sum(if(is_unknown, ns, 0))::BIGINT AS unknown_ns,
    sum(if(is_unknown AND is_counted, ns, 0))::BIGINT AS unknown_required_ns,
    sum(if(is_unknown AND counted_as = 'ok', ns, 0))::BIGINT AS unknown_ok_ns
FROM counted
GROUP BY ALL;
