-- How many videos each method and version of the metrics measured.
-- Values from different rows are not comparable. A video that waits to be measured again keeps its old results.
-- not_searched counts those that an older version measured, which did not search for findings.
SELECT method, metrics_version, count(*) AS videos, count(*) FILTER (WHERE identical_views) AS identical_views,
       count(*) FILTER (WHERE checked_s IS NULL) AS not_searched
FROM video_summary
WHERE counted AND method IS NOT NULL
GROUP BY method, metrics_version
ORDER BY method, metrics_version;
