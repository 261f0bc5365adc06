-- One row per reading of a crawled video's view count: when it was fetched, and at each refresh.
SELECT
    r.video_id,  -- The id in video_summary.
    r.read_at,  -- When YouTube was asked.
    r.view_count  -- The views at that time.
FROM readings r
