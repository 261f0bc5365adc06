-- How many of the 50 most viewed videos have a swapped shot, a depth conflict, or either.
-- It counts the rows of swapped_shots. The later counts are null if no video was searched for depth conflicts.
-- not_searched counts the videos of an older version, which found only swaps of a whole shot.
-- Each method and version has its own 50.
WITH ranked AS (
    SELECT id, method, metrics_version, checked_s,
           row_number() OVER (PARTITION BY method, metrics_version ORDER BY view_count DESC, id) AS place
    FROM video_summary
    WHERE counted AND method IS NOT NULL AND view_count IS NOT NULL
), most_viewed AS (
    SELECT method,
           metrics_version,
           checked_s,
           (SELECT count(*) FROM shot_summary
            WHERE video_id = r.id AND coalesce(grades->>'channel_mismatch' <> 'ok', channel_mismatch > 0.5)) AS swapped,
           (SELECT depth_conflict_shots FROM video_summary WHERE id = r.id) AS conflicts
    FROM ranked r
    WHERE place <= 50
    OFFSET 0  -- so that the counts are worked out once, not at each use
)
SELECT method,
       metrics_version,
       count(*) AS videos,
       count(*) FILTER (WHERE swapped > 0) AS with_swapped_shots,
       round(100 * avg((swapped > 0)::integer), 1) AS percent,
       sum(swapped) AS swapped_shots,
       count(conflicts) AS searched_for_conflicts,
       sum((conflicts > 0)::integer) AS with_depth_conflicts,
       sum(conflicts) AS depth_conflict_shots,
       CASE WHEN count(conflicts) > 0 THEN count(*) FILTER (WHERE swapped > 0 OR conflicts > 0) END AS with_either,
       count(*) FILTER (WHERE checked_s IS NULL) AS not_searched
FROM most_viewed
GROUP BY method, metrics_version
ORDER BY method, metrics_version;
