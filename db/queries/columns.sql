-- Every column of the public views, with its type and meaning.
SELECT attrelid::regclass::text AS view,
       attname AS "column",
       format_type(atttypid, atttypmod) AS type,
       col_description(attrelid, attnum) AS meaning
FROM pg_attribute
WHERE attrelid = ANY (
    '{video_summary, shot_summary, sample_values, video_findings, finding_summary, result_summary, view_history}'
    ::regclass[]
)
ORDER BY attrelid, attnum;
