-- The 20 channels with the worst faults: by their videos' mean share of time graded bad, then warn.
-- Every video weighs the same, so read a share together with the number of videos. A channel is known by its
-- id, or else its name, and shown under its latest name. Videos with no channel are left out.
-- Each method and version has its own 20.
WITH times AS (
    -- A photo lasts no time, yet counts in full.
    SELECT video_id, grade, sum(greatest(end_s - start_s, 0.001)) AS seconds
    FROM shot_summary
    GROUP BY video_id, grade
), shares AS (
    SELECT video_id,
           coalesce(sum(seconds) FILTER (WHERE grade = 'bad'), 0) / sum(seconds) AS bad,
           coalesce(sum(seconds) FILTER (WHERE grade = 'warn'), 0) / sum(seconds) AS warn
    FROM times
    GROUP BY video_id
), ranked AS (
    SELECT (array_agg(coalesce(v.channel, v.channel_id)
                      ORDER BY v.channel IS NULL, v.upload_date DESC NULLS LAST, v.id DESC))[1] AS channel,
           count(*) AS videos,
           count(*) FILTER (WHERE v.grade = 'bad') AS severe_videos,
           round(100 * avg(s.bad))::integer AS bad_percent,
           round(100 * avg(s.warn))::integer AS warn_percent,
           v.method,
           v.metrics_version,
           row_number() OVER (
               PARTITION BY v.method, v.metrics_version
               ORDER BY avg(s.bad) DESC, avg(s.warn) DESC, count(*) DESC, min(v.id)
           ) AS place
    FROM video_summary v
    JOIN shares s ON s.video_id = v.id
    WHERE coalesce(v.channel_id, v.channel) IS NOT NULL AND v.grade IS NOT NULL
    GROUP BY coalesce(v.channel_id, v.channel), v.method, v.metrics_version
)
SELECT channel, videos, severe_videos, bad_percent, warn_percent, method, metrics_version
FROM ranked
WHERE place <= 20
ORDER BY method, metrics_version, place;
