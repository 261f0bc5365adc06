-- How many videos each method and version of the metrics measured.
-- Values from different rows are not comparable. A video that waits to be measured again keeps its old results.
SELECT method, metrics_version, count(*) AS videos, count(*) FILTER (WHERE identical_views) AS identical_views
FROM video_summary
WHERE method IS NOT NULL
GROUP BY method, metrics_version
ORDER BY method, metrics_version;
