-- How common each kind of finding is among the videos that were searched for it.
-- The row 'any' is of all kinds together. not_searched counts the other videos of that method and version: an
-- older version measured them, nothing in them could be compared, or the kind does not apply to them. They are
-- not clean, so the counts are null where no video was searched. seconds adds up the findings' lengths.
WITH found AS (
    SELECT video_id,
           coalesce(kind, 'any') AS kind,
           count(*) AS findings,
           bool_or(grade = 'bad') AS severe,
           sum(end_s - start_s) AS seconds
    FROM finding_summary
    WHERE verdict IS DISTINCT FROM 'rejected'
    GROUP BY video_id, ROLLUP (finding_summary.kind)
), searches AS (
    SELECT id AS video_id, method, metrics_version, kind, checked_s IS NOT NULL AND grades <> '{}' AS searched
    FROM video_summary,
         LATERAL (SELECT 'any' UNION ALL SELECT jsonb_object_keys(grades) WHERE checked_s IS NOT NULL) AS k (kind)
    WHERE counted AND method IS NOT NULL
), totals AS (
    SELECT method,
           metrics_version,
           kind,
           count(*) FILTER (WHERE searched) AS searched,
           max(count(*)) OVER (PARTITION BY method, metrics_version) AS measured,
           sum((findings IS NOT NULL)::integer) FILTER (WHERE searched) AS videos,
           sum((severe IS TRUE)::integer) FILTER (WHERE searched) AS severe,
           sum(coalesce(findings, 0)::integer) FILTER (WHERE searched) AS findings,
           sum(coalesce(seconds, 0)) FILTER (WHERE searched) AS seconds
    FROM searches
    LEFT JOIN found USING (video_id, kind)
    GROUP BY method, metrics_version, kind
)
SELECT method,
       metrics_version,
       kind,
       searched,
       measured - searched AS not_searched,
       videos,
       round(100.0 * videos / searched, 1) AS percent,
       severe,
       findings,
       seconds
FROM totals
ORDER BY method, metrics_version, kind <> 'any', percent DESC, kind;
