-- One row per finding: a fault with its time and place. A video with no row is clean only as far as it was
-- searched: see findings and checked_s in video_summary.
SELECT
    f.id,  -- The finding's number in this corpus. Measuring its video again gives new numbers,
        -- and label --from still takes the old ones.
    f.video_id,  -- The id in video_summary.
    v.source,  -- The file's path, or the watch URL.
    f.kind,  -- What is wrong: the name of a graded metric, or another kind such as one_eye or depth_jump.
    f.grade,  -- warn or bad.
    f.start_s,  -- Its start in seconds.
    f.end_s,  -- Its end in seconds. That of a depth_jump is its start, the time of the cut.
    f.peak_s,  -- The time at which it is worst.
    f.value,  -- Its size at the peak, in its unit. Null for a kind that has no size.
    f.unit,  -- The unit of value and limit_value. It can differ between headsets and screens.
    f.eye,  -- left or right: the view that is soft, tinted, late or spoilt. Null if it is neither alone.
    f.verdict,  -- confirmed or rejected. Null: nobody has judged it. A rejected finding gives no grade.
    f.start_frame,  -- Its first frame, counted from 0. It lies in the shot that holds this frame.
    f.end_frame,  -- The frame after its last.
    f.limit AS limit_value,  -- The limit for its grade, which the value exceeds.
    f.box_px,  -- Left, top, right and bottom in pixels of the stored frame, in the eye named or else the
        -- left. Null if it has no place.
    f.text,  -- What was found, for a person to read.
    f.advice,  -- What to do about it.
    f.picture IS NOT NULL AS has_picture  -- True if a picture of its peak is stored for the report.
FROM findings f JOIN videos v ON v.id = f.video_id
JOIN analyses a ON (a.video_id, a.method) = (f.video_id, f.method) AND stereoqc_shown(a.method, a.latest)
