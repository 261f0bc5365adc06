-- The shots with swapped views among the 50 most viewed videos.
-- Swapped means more likely than not. Videos with no view count take no part.
WITH most_viewed AS (
    SELECT id, title, view_count, method, metrics_version
    FROM video_summary
    WHERE method IS NOT NULL AND view_count IS NOT NULL
    ORDER BY view_count DESC, id
    LIMIT 50
)
SELECT v.id, v.title, v.view_count, s.start_s, s.end_s, s.channel_mismatch, v.method, v.metrics_version
FROM most_viewed v
JOIN shot_summary s ON s.video_id = v.id
WHERE s.channel_mismatch > 0.5
ORDER BY v.view_count DESC, v.id, s.start_s;
