-- From found to measured: how many videos are in each status, by reason.
-- The rows after the first add up to it. A pending or running row with a method is being measured again.
WITH stages AS (
    SELECT 'found' AS stage, NULL AS reason, NULL AS method, NULL::integer AS metrics_version, count(*) AS videos
    FROM video_summary
    UNION ALL
    SELECT CASE WHEN counted THEN replace(status, 'done', 'measured') ELSE 'duplicate' END, reason,
           method, metrics_version, count(*)
    FROM video_summary
    GROUP BY 1, reason, method, metrics_version
)
SELECT stage,
       reason,
       videos,
       round(100.0 * videos / nullif(max(videos) OVER (), 0), 1) AS percent,
       method,
       metrics_version
FROM stages
ORDER BY array_position(ARRAY['found', 'excluded', 'failed', 'pending', 'running', 'duplicate', 'measured'], stage),
         videos DESC, reason, method, metrics_version;
