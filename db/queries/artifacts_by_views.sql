-- Each artifact's 33rd and 66th percentile over videos, by number of views.
-- A row holds from_views up to, but not including, below_views. Unknown views have a row with nulls.
-- Identical views have no geometric fault by construction, so they are left out of vertical_shift,
-- rotation, scale and temporal_shift, and counted in identical_left_out.
SELECT method,
       metrics_version,
       artifact,
       edges[bin] AS from_views,
       edges[bin + 1] AS below_views,
       count(*) FILTER (WHERE counts) AS videos,
       count(*) FILTER (WHERE NOT counts) AS identical_left_out,
       percentile_cont(0.33) WITHIN GROUP (ORDER BY value) FILTER (WHERE counts) AS p33,
       percentile_cont(0.66) WITHIN GROUP (ORDER BY value) FILTER (WHERE counts) AS p66
FROM video_summary,
     LATERAL (VALUES ('vertical_shift', vertical_shift, identical_views IS NOT TRUE),
                     ('rotation', rotation, identical_views IS NOT TRUE),
                     ('scale', scale, identical_views IS NOT TRUE),
                     ('temporal_shift', temporal_shift, identical_views IS NOT TRUE),
                     ('color_mismatch', color_mismatch, true),
                     ('sharpness_mismatch', sharpness_mismatch, true)) AS artifacts (artifact, value, counts),
     (VALUES (ARRAY[0, 100, 1000, 10000, 100000, 1000000, 10000000]::bigint[])) AS bins (edges),
     width_bucket(view_count, edges) AS bin
WHERE counted AND value IS NOT NULL
GROUP BY method, metrics_version, artifact, from_views, below_views
ORDER BY method, metrics_version, artifact, from_views, below_views;
