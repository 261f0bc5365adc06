-- The 20 shots with the worst faults: by the number of metrics graded bad, then warn, then by length.
WITH worst AS (
    SELECT video_id, start_s, end_s, grades,
           jsonb_array_length(jsonb_path_query_array(grades, 'strict $.* ? (@ == "bad")')) AS bad,
           jsonb_array_length(jsonb_path_query_array(grades, 'strict $.* ? (@ == "warn")')) AS warn
    FROM shot_summary
    ORDER BY bad DESC, warn DESC, end_s - start_s DESC, video_id, start_s
    LIMIT 20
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
WHERE s.bad + s.warn > 0
ORDER BY s.bad DESC, s.warn DESC, s.end_s - s.start_s DESC, v.id, s.start_s;
