-- The 20 videos with the worst faults: by the share of their time graded bad, then warn.
-- Each method and version has its own 20.
WITH times AS (
    -- A photo lasts no time, yet counts in full.
    SELECT video_id, grade, sum(greatest(end_s - start_s, 0.001)) AS seconds
    FROM shot_summary
    GROUP BY video_id, grade
), shares AS (
    SELECT video_id,
           coalesce(sum(seconds) FILTER (WHERE grade = 'bad'), 0) / sum(seconds) AS bad,
           coalesce(sum(seconds) FILTER (WHERE grade = 'warn'), 0) / sum(seconds) AS warn
    FROM times
    GROUP BY video_id
), ranked AS (
    SELECT v.id,
           v.title,
           v.grade,
           round(100 * s.bad)::integer AS bad_percent,
           round(100 * s.warn)::integer AS warn_percent,
           nullif(concat_ws(', ',
               CASE WHEN v.identical_views THEN 'identical_views' END,
               (SELECT string_agg(key, ', ' ORDER BY value, key) FROM jsonb_each_text(v.grades) WHERE value <> 'ok')
           ), '') AS faults,
           v.method,
           v.metrics_version,
           row_number() OVER (
               PARTITION BY v.method, v.metrics_version
               ORDER BY s.bad DESC, s.warn DESC, v.identical_views DESC, v.view_count DESC NULLS LAST, v.id
           ) AS place
    FROM video_summary v
    JOIN shares s ON s.video_id = v.id
)
SELECT id, title, grade, bad_percent, warn_percent, faults, method, metrics_version
FROM ranked
WHERE place <= 20
ORDER BY method, metrics_version, place;
