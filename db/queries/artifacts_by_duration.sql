-- Each artifact's 33rd and 66th percentile over videos, by duration.
-- A row holds from_minutes up to, but not including, below_minutes. Photos have a row with nulls.
-- Identical views have no geometric fault by construction, so they are left out of vertical_shift,
-- rotation, scale and temporal_shift, and counted in identical_left_out.
WITH photos AS (
    SELECT id AS photo
    FROM video_summary
    WHERE shots = 1 AND (SELECT max(end_frame) FROM shot_summary WHERE video_id = id) = 1
)
SELECT method,
       metrics_version,
       artifact,
       edges[bin] AS from_minutes,
       edges[bin + 1] AS below_minutes,
       count(*) FILTER (WHERE counts) AS videos,
       count(*) FILTER (WHERE NOT counts) AS identical_left_out,
       percentile_cont(0.33) WITHIN GROUP (ORDER BY value) FILTER (WHERE counts) AS p33,
       percentile_cont(0.66) WITHIN GROUP (ORDER BY value) FILTER (WHERE counts) AS p66
FROM video_summary LEFT JOIN photos ON photo = id,
     LATERAL (VALUES ('vertical_shift', vertical_shift, identical_views IS NOT TRUE),
                     ('rotation', rotation, identical_views IS NOT TRUE),
                     ('scale', scale, identical_views IS NOT TRUE),
                     ('temporal_shift', temporal_shift, identical_views IS NOT TRUE),
                     ('color_mismatch', color_mismatch, true),
                     ('sharpness_mismatch', sharpness_mismatch, true)) AS artifacts (artifact, value, counts),
     (VALUES (ARRAY[0, 1, 2, 5, 10, 20, 60])) AS bins (edges),
     width_bucket(CASE WHEN photo IS NULL THEN duration_s / 60 END, edges::double precision[]) AS bin
WHERE counted AND value IS NOT NULL
GROUP BY method, metrics_version, artifact, from_minutes, below_minutes
ORDER BY method, metrics_version, artifact, from_minutes, below_minutes;
