-- How many of the 50 most viewed videos have a swapped shot.
-- It counts the rows of swapped_shots. Each method and version has its own 50.
WITH ranked AS (
    SELECT id, method, metrics_version,
           row_number() OVER (PARTITION BY method, metrics_version ORDER BY view_count DESC, id) AS place
    FROM video_summary
    WHERE method IS NOT NULL AND view_count IS NOT NULL
), most_viewed AS (
    SELECT * FROM ranked WHERE place <= 50
)
SELECT method,
       metrics_version,
       count(*) AS videos,
       count(*) FILTER (WHERE swapped > 0) AS with_swapped_shots,
       round(100 * avg((swapped > 0)::integer), 1) AS percent,
       sum(swapped) AS swapped_shots
FROM most_viewed v,
     LATERAL (SELECT count(*) AS swapped FROM shot_summary WHERE video_id = v.id AND channel_mismatch > 0.5) AS s
GROUP BY method, metrics_version
ORDER BY method, metrics_version;
