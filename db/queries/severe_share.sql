-- The share of videos with at least one severe artifact, of any kind and of each.
-- Severe means that a shot is graded bad. A video counts only for the metrics on which it could be graded.
-- A depth conflict is an artifact of its own, apart from channel_mismatch, which is a swap of the whole views.
-- not_searched counts the videos that an older version graded only by their shots' averages.
SELECT method,
       metrics_version,
       artifact,
       count(*) AS videos,
       count(*) FILTER (WHERE g.severe) AS severe,
       round(100 * avg(g.severe::integer), 1) AS percent,
       count(*) FILTER (WHERE checked_s IS NULL) AS not_searched
FROM video_summary v,
     LATERAL (SELECT coalesce(key, 'any'), bool_or(value = 'bad') FROM jsonb_each_text(v.fault_grades)
              GROUP BY ROLLUP (key)) AS g (artifact, severe)
WHERE v.counted AND g.severe IS NOT NULL
GROUP BY method, metrics_version, artifact
ORDER BY method, metrics_version, artifact <> 'any', percent DESC, artifact;
