-- One row is a day, a dealer and a contract under a continuous duty, with its time in each state.

CREATE OR REPLACE TEMP TABLE my_quoting_daily AS
WITH continuous AS (
    SELECT * FROM duties WHERE duty = 'continuous'
),
instants AS (
    SELECT id, opens AS t FROM continuous
    UNION SELECT id, closes FROM continuous
    UNION SELECT id, t FROM continuous JOIN book USING (date, contract, who) WHERE t > opens
    UNION SELECT id, t FROM continuous JOIN primary_book USING (date, underlying) WHERE t > opens
    UNION SELECT id, since FROM continuous JOIN excluded USING (date, dealer, product)
    UNION SELECT id, until FROM continuous JOIN excluded USING (date, dealer, product)
),
spans AS (
    SELECT id, t, lead(t) OVER (PARTITION BY id ORDER BY t) - t AS ns FROM instants
),
not_excluded AS (
    SELECT *
    FROM spans
    JOIN continuous AS d USING (id)
    ANTI JOIN excluded AS x
        ON x.date = d.date AND x.dealer = d.dealer AND x.product = d.product AND x.since <= t AND t < x.until
    WHERE t < closes
),
judged AS (
    SELECT d.id, state(d, q, p) AS state, sum(d.ns) AS ns
    FROM not_excluded AS d
    ASOF LEFT JOIN book AS q ON q.date = d.date AND q.contract = d.contract AND q.who = d.who AND q.t <= d.t
    ASOF LEFT JOIN primary_book AS p ON p.date = d.date AND p.underlying = d.underlying AND p.t <= d.t
    GROUP BY ALL
)
SELECT
    date, dealer, contract, rank,
    sum(if(state <> 'no_primary', ns, 0))::BIGINT AS required_ns,
    sum(if(state = 'ok', ns, 0))::BIGINT AS ok_ns,
    sum(if(state = 'absent', ns, 0))::BIGINT AS absent_ns,
    sum(if(state = 'one_sided', ns, 0))::BIGINT AS one_sided_ns,
    sum(if(state = 'crossed', ns, 0))::BIGINT AS crossed_ns,
    sum(if(state = 'too_wide', ns, 0))::BIGINT AS too_wide_ns,
    sum(if(state = 'too_small', ns, 0))::BIGINT AS too_small_ns,
    (any_value(closes - opens) - coalesce(sum(ns), 0))::BIGINT AS excluded_ns,
    sum(if(state = 'no_primary', ns, 0))::BIGINT AS no_primary_ns
FROM continuous
LEFT JOIN judged USING (id)
GROUP BY ALL;
