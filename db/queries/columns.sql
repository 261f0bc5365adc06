-- Every column of the public views, with its type and meaning.
SELECT attrelid::regclass::text AS view,
       attname AS "column",
       format_type(atttypid, atttypmod) AS type,
       col_description(attrelid, attnum) AS meaning
FROM pg_attribute
WHERE attrelid IN ('video_summary'::regclass, 'shot_summary'::regclass, 'sample_values'::regclass)
ORDER BY attrelid, attnum;
