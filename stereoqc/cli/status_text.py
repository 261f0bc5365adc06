"""The state of the corpus, in words."""

from stereoqc.db.status import CorpusStatus


def duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def counts_in_words(counts: dict[str, int]) -> str:
    always = ("done", "failed")
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count or name in always)


def status_lines(status: CorpusStatus) -> list[str]:
    facts = {name: f"{count:,}" for name, count in status.counts.items()}
    if status.backing_off:
        facts["pending"] += f" ({status.backing_off:,} waiting to be tried again)"
    if any(status.listings.values()):
        facts["searches, lists"] = counts_in_words(status.listings)
    if status.pause:
        facts["paused"] = status.pause.message
        if status.pause.seconds_left is not None:
            facts["next try"] = f"in {duration(status.pause.seconds_left)}"
    if waiting := status.waiting_for_disk:
        facts["waits for disk"] = waiting[0] + (f" And {len(waiting) - 1:,} more." if waiting[1:] else "")
    if status.file_message:
        more = status.waiting_for_file - 1
        facts["waits for file"] = status.file_message + (f" And {more:,} more." if more else "")
    if status.limit is not None:
        facts["limit"] = f"{status.limit:,}"
        if status.ran_dry:
            facts["limit"] += " (not reached: the sources ran out)"
        elif status.limit_reached:
            facts["limit"] += " (reached)"
    if status.videos_per_hour:
        facts["rate"] = f"{status.videos_per_hour:,.1f} videos an hour"
    if status.remaining:
        facts["time left"] = "not known yet" if status.time_left_s is None else duration(status.time_left_s)
    if status.since_progress_s is not None:
        facts["last progress"] = f"{duration(status.since_progress_s)} ago"
    lines = [f"{name:<17}{value}" for name, value in facts.items()]
    for video in status.measuring:
        share = f" ({min(1, (video.done_s or 0) / video.total_s):.0%})" if video.total_s else ""
        lines.append(f"{'measuring':<17}{video.title}{share}")
    return lines
