-- The share of videos with at least one severe artifact, of any kind and of each.
-- Severe means that a shot is graded bad. A video counts only for the metrics on which it could be graded.
-- A depth conflict is an artifact of its own, apart from channel_mismatch, which is a whole swapped shot.
SELECT method,
       metrics_version,
       artifact,
       count(*) AS videos,
       count(*) FILTER (WHERE g.grade = 'bad') AS severe,
       round(100 * avg((g.grade = 'bad')::integer), 1) AS percent
FROM video_summary v,
     LATERAL (SELECT 'any', v.grade UNION ALL SELECT * FROM jsonb_each_text(v.grades)) AS g (artifact, grade)
WHERE g.grade IS NOT NULL
GROUP BY method, metrics_version, artifact
ORDER BY method, metrics_version, artifact <> 'any', percent DESC, artifact;
