-- The shots with swapped views or a depth conflict among the 50 most viewed videos.
-- A swap may last only a moment of its shot: finding_summary says when. Older versions found only swaps of a
-- whole shot. A depth conflict is a part, such as a title, that lies behind what it covers; its grade is null
-- where none was looked for. Videos with no view count take no part.
-- Each method and version has its own 50.
WITH ranked AS (
    SELECT id, title, view_count, method, metrics_version,
           row_number() OVER (PARTITION BY method, metrics_version ORDER BY view_count DESC, id) AS place
    FROM video_summary
    WHERE counted AND method IS NOT NULL AND view_count IS NOT NULL
), most_viewed AS (
    SELECT * FROM ranked WHERE place <= 50
)
SELECT v.id, v.title, v.view_count, s.start_s, s.end_s, s.channel_mismatch, v.method, v.metrics_version,
       s.swapped, s.depth_conflict
FROM most_viewed v,
     LATERAL (
         SELECT *, coalesce(grades->>'channel_mismatch' <> 'ok', channel_mismatch > 0.5) AS swapped
         FROM shot_summary WHERE video_id = v.id OFFSET 0  -- so that no other shots are read
     ) AS s
WHERE s.swapped OR s.depth_conflict <> 'ok'
ORDER BY v.method, v.metrics_version, v.place, s.start_s;
