-- One row for each video and each search, playlist or channel that showed it, as first seen there.
SELECT
    h.video_id,  -- The id in video_summary.
    v.source,  -- The file's path, or the watch URL.
    l.source AS listing,  -- The URL of the search, playlist or channel that showed the video.
    l.query,  -- What was searched for; null for a playlist or a channel.
    h.page,  -- The page of the listing that showed it, counted from 1.
    h.rank,  -- Its place among the listing's videos over all pages, counted from 1.
    h.found_at  -- When the listing was read.
FROM search_hits h JOIN listings l ON l.id = h.listing_id JOIN videos v ON v.id = h.video_id
