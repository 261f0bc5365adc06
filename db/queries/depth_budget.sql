-- Each video's depth budget, and its share of flat, good, average and bad shots.
-- The parallaxes and the budget are in percent of the width. The shares, from 0 to 1, are of the shots whose
-- depth could be measured, and null if there is none. A swap turns the parallax round, so the near and the far
-- parallax leave out swapped shots.
WITH limits (headset, flat_below, good_up_to, average_up_to) AS (
    -- The classes are ours; change them here.
    VALUES (true, 0.5::float8, 3.6::float8, 7.2::float8),  -- degrees: from infinity to 7 m, 1 m and 0.5 m
           (false, 0.5, 3.0, 6.0)                          -- percent of a screen's width
), budgets AS MATERIALIZED (
    SELECT s.video_id,
           v.projection <> 'flat' AS headset,
           -- Half the width of the measured view, 50 percent, spans 45 degrees.
           CASE WHEN v.projection <> 'flat' THEN degrees(atan(s.far_parallax / 50) - atan(s.near_parallax / 50))
                ELSE s.depth_budget END AS budget
    FROM shot_summary s
    JOIN video_summary v ON v.id = s.video_id
), classes AS (
    SELECT video_id,
           count(budget) AS shots,
           count(*) FILTER (WHERE budget < flat_below) AS flat,
           count(*) FILTER (WHERE budget >= flat_below AND budget <= good_up_to) AS good,
           count(*) FILTER (WHERE budget > good_up_to AND budget <= average_up_to) AS average,
           count(*) FILTER (WHERE budget > average_up_to) AS bad
    FROM budgets
    JOIN limits USING (headset)
    WHERE budget IS NOT NULL
    GROUP BY video_id
), unswapped AS (
    SELECT video_id,
           sum(near_parallax * (end_s - start_s)) / nullif(sum(end_s - start_s), 0) AS near_parallax,
           sum(far_parallax * (end_s - start_s)) / nullif(sum(end_s - start_s), 0) AS far_parallax
    FROM shot_summary
    WHERE video_id IN (SELECT id FROM video_summary WHERE channel_mismatch > 0)
      AND coalesce(channel_mismatch, 0) <= 0.5 AND near_parallax IS NOT NULL
    GROUP BY video_id
)
SELECT v.id,
       v.title,
       v.upload_date,
       CASE WHEN v.channel_mismatch > 0 THEN u.near_parallax ELSE v.near_parallax END AS near_parallax,
       CASE WHEN v.channel_mismatch > 0 THEN u.far_parallax ELSE v.far_parallax END AS far_parallax,
       v.depth_budget,
       coalesce(c.shots, 0) AS shots,
       c.flat::float8 / c.shots AS flat,
       c.good::float8 / c.shots AS good,
       c.average::float8 / c.shots AS average,
       c.bad::float8 / c.shots AS bad,
       v.identical_views,
       v.projection,
       v.method,
       v.metrics_version
FROM video_summary v
LEFT JOIN classes c ON c.video_id = v.id
LEFT JOIN unswapped u ON u.video_id = v.id
WHERE v.counted AND v.method IS NOT NULL
ORDER BY v.method, v.metrics_version, v.depth_budget, v.id;
