-- The 20 shots with the worst faults: by the number of metrics graded bad, then warn, then by length.
-- Each method and version has its own 20.
WITH worst AS (
    SELECT s.*
    FROM (SELECT DISTINCT method, metrics_version FROM video_summary WHERE method IS NOT NULL) AS kind,
    LATERAL (
        SELECT *, jsonb_array_length(faults - 'warn') AS bad, jsonb_array_length(faults - 'bad') AS warn
        FROM (
            SELECT video_id, start_s, end_s, fault_grades AS grades,
                   jsonb_path_query_array(fault_grades, 'strict $.* ? (@ != "ok")') AS faults
            FROM shot_summary
            WHERE video_id IN (
                SELECT id FROM video_summary
                WHERE counted AND method = kind.method AND metrics_version = kind.metrics_version
            )
            OFFSET 0  -- so that faults is worked out once, not at each use
        ) AS graded
        WHERE faults <> '[]'
        ORDER BY bad DESC, warn DESC, end_s - start_s DESC, video_id, start_s
        LIMIT 20
    ) AS s
)
SELECT v.id,
       v.title,
       s.start_s,
       s.end_s,
       (SELECT string_agg(key, ', ' ORDER BY key) FROM jsonb_each_text(s.grades) WHERE value = 'bad') AS bad,
       (SELECT string_agg(key, ', ' ORDER BY key) FROM jsonb_each_text(s.grades) WHERE value = 'warn') AS warn,
       v.method,
       v.metrics_version
FROM worst s
JOIN video_summary v ON v.id = s.video_id
ORDER BY v.method, v.metrics_version, s.bad DESC, s.warn DESC, s.end_s - s.start_s DESC, v.id, s.start_s;
