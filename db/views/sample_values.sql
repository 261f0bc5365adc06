-- One row per measured frame pair. Null means not measurable. Samples crowd where something changes, so weigh
-- them by the time between them.
SELECT
    s.video_id,  -- The id in video_summary.
    s.start_frame,  -- The start_frame of its shot in shot_summary.
    u.frame,  -- The frame measured, counted from 0.
    u.time_s,  -- Its time in seconds.
    u.{frame_metric},  -- {meaning} Of one frame pair.
    t.{shot_metric},  -- {meaning} That of the shot, since a single frame has none.
        -- Null if the motion does not show it, or it was measured before stereoqc looked for it.
FROM samples s
JOIN analyses a ON (a.video_id, a.method) = (s.video_id, s.method) AND stereoqc_shown(a.method, a.latest)
/* PostgreSQL drops a left join on a key from every query that does not ask for its columns. */
LEFT JOIN shots t ON (t.video_id, t.start_frame, t.method) = (s.video_id, s.start_frame, s.method)
CROSS JOIN unnest(
    s.{frame_metric},
    s.frame, s.time_s
) AS u(
    {frame_metric},
    frame, time_s
)
