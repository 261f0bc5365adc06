-- One row per video. A metric is the duration-weighted mean over its shots, of the absolute value for
-- {pooled_by_size}; {pooled_as_share} is the share of its time that is swapped. Null means not measured.
SELECT
    v.id,  -- The video's number in this corpus.
    v.source,  -- The file's path, or the watch URL.
    v.title,  -- The published title, or else the file's name without its extension.
    v.channel,  -- Who published the video.
    v.view_count,  -- Views when the video's details were last fetched.
    v.upload_date,  -- The day of publication.
    coalesce(a.duration_s, v.duration_s) AS duration_s,  -- Length in seconds: measured, or else published.
    v.channel_id,  -- YouTube's id of the channel, which outlasts a change of name.
    v.format,  -- The stream chosen on YouTube: its number, codec, size and projection.
    CASE WHEN j.id IS NULL THEN v.outcome WHEN j.state = 'running' THEN 'running' ELSE 'pending' END
        AS status,  -- pending, running, done, excluded or failed.
    CASE WHEN j.id IS NULL THEN v.reason END AS reason,  -- A stable word for why it is excluded or failed.
    CASE WHEN j.id IS NULL THEN v.message ELSE j.last_error END
        AS message,  -- What went wrong, for a person to read. On a done video: why measuring it again failed.
    coalesce(j.attempts, v.attempts) AS attempts,  -- Tries at measuring it, not counting interrupted runs.
    a.layout,  -- How a frame holds the two views.
    a.projection,  -- How a view maps to the scene.
    a.detected_by,  -- What decided the format: flag, metadata, name or pixels.
    a.identical_views,  -- True if both eyes get the same picture.
    a.method,  -- The method that measured it. Under published, sharpness has its own unit.
    a.metrics_version,  -- The version of the metrics that measured it.
    a.shots,  -- The number of its rows in shot_summary.
    a.{frame_metric},  -- {meaning} Pooled over the shots by duration; see the comment on the view.
    /* Twice as fast as a filter in the path. */
    CASE WHEN jsonb_path_query_array(a.grades, 'strict $.*') ? 'bad' THEN 'bad'
         WHEN jsonb_path_query_array(a.grades, 'strict $.*') ? 'warn' THEN 'warn'
         WHEN a.grades <> '{}' THEN 'ok' END AS grade,  -- The worst of the grades: ok, warn or bad.
        -- Where findings is null, ok only says that the shots' averages are within the limits.
    a.grades,  -- The grade of each graded metric, as in grades->>'rotation'.
    a.warnings,  -- What to know when reading its values.
    v.finished_at,  -- When it was last measured, excluded or given up.
    a.grades->>'depth_conflict' AS depth_conflict,  -- The worst depth_conflict of its shots: ok, warn or bad.
        -- Null if none could be looked for, or it was measured before stereoqc looked for them.
    /* The grade spares most videos the look at their shots. */
    CASE WHEN a.grades->>'depth_conflict' = 'ok' THEN 0 WHEN a.grades->>'depth_conflict' <> 'ok' THEN (
        SELECT count(*)::integer FROM shots s
        WHERE s.video_id = v.id AND s.method = a.method AND s.grades->>'depth_conflict' <> 'ok'
    ) END AS depth_conflict_shots,  -- The number of its shots with a depth conflict.
        -- Null if none could be looked for, or it was measured before stereoqc looked for them.
    a.{shot_metric},  -- {meaning} Pooled over the shots by duration; see the comment on the view.
        -- Null if the motion does not show it, or it was measured before stereoqc looked for it.
    a.sample,  -- Which frames were measured, as --sample names it. Null if an older version measured it.
    a.checked_s,  -- The seconds in which the views could be compared. Null if it was not searched for findings.
    CASE WHEN a.checked_s IS NOT NULL THEN (
        SELECT count(*)::integer FROM findings f
        WHERE f.video_id = v.id AND f.method = a.method AND f.verdict IS DISTINCT FROM 'rejected'
    ) END AS findings,  -- The number of its findings that are not rejected. Null if it was not searched for them:
        -- stereoqc requeue --outdated queues again what an older version measured.
    /* Of equal keys, the last one stays. */
    CASE WHEN a.checked_s IS NULL AND a.channel_mismatch > 0 THEN
        a.grades - 'positive_parallax' - 'negative_parallax' || (
            SELECT coalesce(
                jsonb_object_agg(key, value ORDER BY array_position(ARRAY['ok', 'warn', 'bad'], value)), '{}'
            )
            FROM shots s, jsonb_each_text(s.grades)
            WHERE s.video_id = v.id AND s.method = a.method AND coalesce(s.channel_mismatch, 0) <= 0.5
                AND key IN ('positive_parallax', 'negative_parallax')
        )
    ELSE a.grades END AS fault_grades,  -- The same as grades, but without the grades for positive and negative
        -- parallax that older versions gave to swapped shots.
    a.renditions,  -- The streams read from YouTube, the tall one first: the format, size and fetched_bytes of each.
        -- Null for a file, or if an older version measured it.
    a.fetched_bytes,  -- The bytes fetched of all its renditions. Null where renditions is.
    v.labels,  -- Your own labels, all as text, as in labels->>'camera'.
    v.duplicate_of,  -- The id of the video of which this is a copy, a re-upload or a re-encode.
    v.duplicate_of IS NULL OR current_setting('stereoqc.duplicates', true) IS NOT DISTINCT FROM 'on'
        AS counted,  -- Whether the shipped queries count it: false for a duplicate, unless those are asked for.
    CASE WHEN v.youtube_id IS NULL THEN v.url ELSE v.source END
        AS url,  -- Where it is published. A file has it from its info.json.
    v.tags,  -- The published tags.
    v.description,  -- The published description.
    v.license,  -- The published licence. YouTube names none for its standard terms.
    v.available,  -- Whether YouTube still showed it at refreshed_at. Null if it was never refreshed.
    v.refreshed_at,  -- When a refresh last got an answer about it.
    v.refresh_message,  -- Why the last refresh read no views. Null if it did.
FROM videos v LEFT JOIN jobs j ON j.video_id = v.id
LEFT JOIN analyses a ON a.video_id = v.id AND stereoqc_shown(a.method, a.latest)
