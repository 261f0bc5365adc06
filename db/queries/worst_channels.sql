-- The 20 channels with the worst faults: by their videos' mean share of time graded bad, then warn.
-- Every video weighs the same, so read a share together with the number of videos. A channel is known by its
-- id, or else its name, and shown under its latest name. Videos with no channel are left out.
-- not_searched counts the videos that an older version graded only by their shots' averages.
-- Each method and version has its own 20.
WITH faults AS (
    SELECT video_id, grade, start_s, end_s FROM finding_summary WHERE verdict IS DISTINCT FROM 'rejected'
    UNION ALL
    -- Older versions graded whole shots.
    SELECT video_id, value, start_s, end_s FROM shot_summary, jsonb_each_text(fault_grades)
    WHERE value <> 'ok' AND video_id IN (SELECT id FROM video_summary WHERE checked_s IS NULL)
), times AS (
    -- Faults that overlap count once. A photo or a cut lasts no time, and is given a millisecond.
    SELECT video_id, range_agg(span) FILTER (WHERE grade = 'bad') AS bad, range_agg(span) AS faulty
    FROM faults,
         int8range((1000 * start_s)::bigint, greatest((1000 * end_s)::bigint, (1000 * start_s)::bigint + 1)) AS span
    GROUP BY video_id
), shares AS (
    SELECT id AS video_id,
           (SELECT coalesce(sum(upper(span) - lower(span)), 0) FROM unnest(bad) AS span) / length AS bad,
           (SELECT coalesce(sum(upper(span) - lower(span)), 0)
            FROM unnest(faulty - coalesce(bad, '{}')) AS span) / length AS warn
    FROM video_summary LEFT JOIN times ON video_id = id, greatest(round(1000 * duration_s), 1) AS length
    WHERE counted AND method IS NOT NULL
    OFFSET 0  -- so that the shares are worked out once, not at each use
), ranked AS (
    SELECT (array_agg(coalesce(v.channel, v.channel_id)
                      ORDER BY v.channel IS NULL, v.upload_date DESC NULLS LAST, v.id DESC))[1] AS channel,
           count(*) AS videos,
           count(*) FILTER (WHERE s.bad > 0) AS severe_videos,
           round(100 * avg(s.bad))::integer AS bad_percent,
           round(100 * avg(s.warn))::integer AS warn_percent,
           v.method,
           v.metrics_version,
           count(*) FILTER (WHERE v.checked_s IS NULL) AS not_searched,
           row_number() OVER (
               PARTITION BY v.method, v.metrics_version
               ORDER BY avg(s.bad) DESC, avg(s.warn) DESC, count(*) DESC, min(v.id)
           ) AS place
    FROM video_summary v
    JOIN shares s ON s.video_id = v.id
    WHERE coalesce(v.channel_id, v.channel) IS NOT NULL AND v.grade IS NOT NULL
    GROUP BY coalesce(v.channel_id, v.channel), v.method, v.metrics_version
)
SELECT channel, videos, severe_videos, bad_percent, warn_percent, method, metrics_version, not_searched
FROM ranked
WHERE place <= 20
ORDER BY method, metrics_version, place;
