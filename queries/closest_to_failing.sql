-- Who keeps with the least room? One row is a dealer that keeps, and the threshold nearest to turning it.
WITH keeping AS (
    SELECT period, dealer FROM verdicts WHERE provisional = 'keeps'
),
room AS (
    SELECT period, dealer, setting, round(100 * (break_even - in_force), 4) AS points_to_spare, finding
    FROM break_evens
    JOIN keeping USING (period, dealer)
    WHERE break_even < 1 AND setting <> 'policy.near_best'
)
SELECT * FROM room
QUALIFY row_number() OVER (PARTITION BY period, dealer ORDER BY points_to_spare, setting) = 1
ORDER BY points_to_spare, period, dealer;
