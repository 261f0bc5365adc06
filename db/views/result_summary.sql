-- One row for each video and each method that measured it. The other views show one of these for each video.
SELECT
    a.video_id,  -- The id in video_summary.
    v.source,  -- The file's path, or the watch URL.
    a.method,  -- The method that measured it. Under published, sharpness has its own unit.
    a.metrics_version,  -- The version of the metrics that measured it.
    a.latest,  -- True for the result that was stored last, which the other views show unless asked.
    a.sample,  -- Which frames were measured, as --sample names it. Null if an older version measured it.
    a.shots,  -- The number of its shots.
    a.grades,  -- The grade of each graded metric, as in grades->>'rotation'.
    a.{frame_metric},  -- {meaning} Pooled as in video_summary.
    a.{shot_metric},  -- {meaning} Pooled as in video_summary.
FROM analyses a JOIN videos v ON v.id = a.video_id
