-- The 20 videos with the worst faults: by the share of their time graded bad, then warn.
-- Where findings is null, the video was not searched: an older version graded only its shots' averages.
-- Each method and version has its own 20.
WITH faults AS (
    SELECT video_id, grade, start_s, end_s FROM finding_summary WHERE verdict IS DISTINCT FROM 'rejected'
    UNION ALL
    -- Older versions graded whole shots.
    SELECT video_id, value, start_s, end_s FROM shot_summary, jsonb_each_text(fault_grades)
    WHERE value <> 'ok' AND video_id IN (SELECT id FROM video_summary WHERE checked_s IS NULL)
), times AS (
    -- Faults that overlap count once. A photo or a cut lasts no time, and is given a millisecond.
    SELECT video_id, range_agg(span) FILTER (WHERE grade = 'bad') AS bad, range_agg(span) AS faulty
    FROM faults,
         int8range((1000 * start_s)::bigint, greatest((1000 * end_s)::bigint, (1000 * start_s)::bigint + 1)) AS span
    GROUP BY video_id
), shares AS (
    SELECT id AS video_id,
           (SELECT coalesce(sum(upper(span) - lower(span)), 0) FROM unnest(bad) AS span) / length AS bad,
           (SELECT coalesce(sum(upper(span) - lower(span)), 0)
            FROM unnest(faulty - coalesce(bad, '{}')) AS span) / length AS warn
    FROM video_summary LEFT JOIN times ON video_id = id, greatest(round(1000 * duration_s), 1) AS length
    WHERE counted AND method IS NOT NULL
    OFFSET 0  -- so that the shares are worked out once, not at each use
), ranked AS (
    SELECT v.id,
           v.title,
           CASE WHEN s.bad > 0 THEN 'bad' WHEN s.warn > 0 THEN 'warn' ELSE v.grade END AS grade,
           round(100 * s.bad)::integer AS bad_percent,
           round(100 * s.warn)::integer AS warn_percent,
           nullif(concat_ws(', ',
               CASE WHEN v.identical_views THEN 'identical_views' END,
               (SELECT string_agg(key, ', ' ORDER BY value, key) FROM jsonb_each_text(v.fault_grades)
                WHERE value <> 'ok')
           ), '') AS faults,
           v.method,
           v.metrics_version,
           v.findings,
           floor(100 * v.checked_s / nullif(v.duration_s, 0) + 0.001)::integer AS checked_percent,
           row_number() OVER (
               PARTITION BY v.method, v.metrics_version
               ORDER BY s.bad DESC, s.warn DESC, v.identical_views DESC, v.view_count DESC NULLS LAST, v.id
           ) AS place
    FROM video_summary v
    JOIN shares s ON s.video_id = v.id
)
SELECT id, title, grade, bad_percent, warn_percent, faults, method, metrics_version, findings, checked_percent
FROM ranked
WHERE place <= 20
ORDER BY method, metrics_version, place;
