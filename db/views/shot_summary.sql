-- One row per shot. Null means not measurable.
SELECT
    s.video_id,  -- The id in video_summary.
    v.source,  -- The file's path, or the watch URL.
    s.start_frame,  -- The shot's first frame, counted from 0.
    s.end_frame,  -- The frame after its last.
    s.start_s,  -- Its start in seconds.
    s.end_s,  -- Its end in seconds.
    s.samples,  -- The number of frame pairs measured.
    s.{frame_metric},  -- {meaning} A robust average of the samples.
    CASE WHEN jsonb_path_query_array(s.grades, 'strict $.*') ? 'bad' THEN 'bad'
         WHEN jsonb_path_query_array(s.grades, 'strict $.*') ? 'warn' THEN 'warn'
         WHEN s.grades <> '{}' THEN 'ok' END AS grade,  -- The worst of the grades: ok, warn or bad.
        -- Where findings is null, ok only says that the shot's averages are within the limits.
    s.grades,  -- The grade of each graded metric, as in grades->>'rotation'.
    s.regions,  -- Parts of the left view that a finding points to, each with a kind and a box.
    s.grades->>'depth_conflict' AS depth_conflict,  -- The worst grade of its depth conflicts:
        -- regions, such as titles, that cover their surroundings but lie behind them. ok if it has none.
        -- Null if none could be looked for, or it was measured before stereoqc looked for them.
    CASE WHEN s.grades->>'depth_conflict' IS NOT NULL THEN
        jsonb_array_length(jsonb_path_query_array(s.regions, 'strict $[*] ? (@.kind == "depth_conflict")'))
    END AS depth_conflict_regions,  -- The number of its depth conflicts; regions has the box and grade of each.
        -- Null if none could be looked for, or it was measured before stereoqc looked for them.
    s.{shot_metric},  -- {meaning} Fitted to the whole shot.
        -- Null if the motion does not show it, or it was measured before stereoqc looked for it.
    s.turn_rate,  -- How fast the camera turns, in degrees a second. Null if it was not measured.
    s.travel,  -- How far the camera moves, in depths of the scene a second: 0 on a tripod.
        -- Null if it was not measured.
    CASE WHEN a.checked_s IS NOT NULL THEN (
        SELECT count(*)::integer FROM findings f
        WHERE f.video_id = s.video_id AND f.start_frame >= s.start_frame AND f.start_frame < s.end_frame
            AND f.method = s.method AND f.verdict IS DISTINCT FROM 'rejected'
    ) END AS findings,  -- The number of its findings that are not rejected. Null if it was not searched for them.
    CASE WHEN a.checked_s IS NULL AND s.channel_mismatch > 0.5
         THEN s.grades - 'positive_parallax' - 'negative_parallax'
         ELSE s.grades END AS fault_grades,  -- The same as grades, but without the grades for positive and
        -- negative parallax that older versions gave to a swapped shot.
    s.keyframes,  -- In a survey, the keyframes of the tall rendition that were measured. With 0, its values
        -- come from the small rendition alone. Null if the video was not surveyed.
FROM shots s JOIN videos v ON v.id = s.video_id
JOIN analyses a ON (a.video_id, a.method) = (s.video_id, s.method) AND stereoqc_shown(a.method, a.latest)
