import logging
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import timedelta

import pytest
from sqlalchemy.exc import IntegrityError

from stereoqc.cli.run_progress import RunProgress
from stereoqc.db import leases, queue
from stereoqc.db.corpus import set_quota
from stereoqc.db.results import store_result
from stereoqc.db.status import read_status
from stereoqc.settings import RetryPolicy, Settings
from stereoqc.worker.attempt import Heartbeat, LeaseLostError
from tests.support.corpus import FAILED, add, claim_due, measured, rows
from tests.support.processes import PATIENCE, select, wait_for

AT_ONCE = RetryPolicy(first_delay_s=0, max_attempts=2)
STATES = "SELECT status, reason, attempts FROM video_summary ORDER BY id"


def test_a_repeated_message_claims_nothing(connection):
    add(connection, "a")
    (lease,) = claim_due(connection)
    assert leases.claim(connection, lease.job_id, "other", 2, 60) is None


def test_a_job_whose_message_is_lost_is_dispatched_again(connection):
    add(connection, "a")
    sent = queue.dispatch(connection, 64)
    queue.recall_queued(connection, timedelta(hours=1))
    assert queue.dispatch(connection, 64) == []
    queue.recall_queued(connection, timedelta(seconds=-1))
    assert queue.dispatch(connection, 64) == sent != []


def test_a_worker_that_wakes_after_its_lease_changes_nothing(connection):
    add(connection, "a")
    (stale,) = claim_due(connection, seconds=-1)
    assert queue.reap_expired(connection, AT_ONCE) == [stale]
    (fresh,) = claim_due(connection)
    assert not leases.renew(connection, stale, 60, None)
    assert not store_result(connection, stale, measured("bad"))
    leases.hand_back(connection, stale)
    assert store_result(connection, fresh, measured("ok"))
    assert rows(connection, "SELECT grade, attempts FROM video_summary") == [("ok", 2)]


def test_a_video_that_keeps_killing_its_worker_fails_at_the_cap(connection):
    add(connection, "a")
    for expected in [("pending", None, 1), ("failed", "crashed", 2)]:
        claim_due(connection, seconds=-1)
        queue.reap_expired(connection, AT_ONCE)
        assert rows(connection, STATES) == [expected]
    assert rows(connection, "SELECT failure_code, message FROM videos") == [
        ("worker_silent", "Given up after attempt 2: its worker stopped answering.")
    ]
    assert not queue.has_work(connection)


def test_a_job_backs_off_but_still_counts_as_work(connection):
    add(connection, "a")
    claim_due(connection, seconds=-1)
    queue.reap_expired(connection, RetryPolicy(60, 3))
    assert claim_due(connection) == []
    assert queue.has_work(connection)
    assert read_status(connection).backing_off == 1


def test_results_are_stored_whole_or_not_at_all(connection):
    add(connection, "a")
    (lease,) = claim_due(connection)
    result = measured()
    with pytest.raises(IntegrityError), connection.begin_nested():
        store_result(connection, lease, replace(result, shots=result.shots * 2))
    assert rows(connection, "SELECT status, rotation FROM video_summary") == [("running", None)]


def test_the_quota_makes_up_for_failures_and_is_never_overshot(connection):
    add(connection, *"abcde")
    set_quota(connection, 2)
    first, second = claim_due(connection)
    assert claim_due(connection) == []
    store_result(connection, first, FAILED)
    (third,) = claim_due(connection)
    for lease in (second, third):
        store_result(connection, lease, measured())
    assert not queue.has_work(connection)
    status = read_status(connection)
    assert (status.counts["done"], status.remaining, status.held_by_quota) == (2, 0, 2)
    set_quota(connection, 0)
    assert len(claim_due(connection)) == 2


def test_lowering_the_quota_voids_messages_already_sent(connection):
    add(connection, *"abc")
    sent = queue.dispatch(connection, 64)
    set_quota(connection, 1)
    queue.dispatch(connection, 64)
    assert [leases.claim(connection, job, "w", 1, 60) is not None for job in sent] == [True, False, False]


def test_schedulers_at_once_share_the_quota(engine):
    def dispatch(_):
        with engine.begin() as connection:
            return queue.dispatch(connection, 64)

    with engine.begin() as connection:
        add(connection, *map(str, range(40)))
        set_quota(connection, 5)
    with ThreadPoolExecutor(4) as pool:
        assert sum(map(len, pool.map(dispatch, range(8)))) == 5


def test_only_a_changed_file_or_other_flags_queue_a_video_again(connection):
    flat = {"projection": "flat"}
    add(connection, "a", "a", options=flat)
    store_result(connection, *claim_due(connection), measured())
    assert add(connection, "a").changed == add(connection, "a", options=flat).changed == 0
    assert add(connection, "a", fingerprint="2").changed == 1
    assert rows(connection, "SELECT options FROM videos") == [(flat,)]
    assert add(connection, "a", fingerprint="2", options={}).changed == 1


def test_measuring_again_keeps_the_old_result_meanwhile_and_needs_no_room(connection):
    add(connection, "a")
    set_quota(connection, 1)
    store_result(connection, *claim_due(connection), measured("bad", "bad"))
    add(connection, "a", "b", fingerprint="2")
    (lease,) = claim_due(connection)
    assert rows(connection, "SELECT grade FROM shot_summary") == [("bad",), ("bad",)]
    store_result(connection, lease, measured("ok"))
    assert rows(connection, "SELECT grade FROM shot_summary") == [("ok",)]


def test_the_heartbeat_reports_progress_and_aborts_once_the_lease_is_lost(engine):
    with engine.begin() as connection:
        add(connection, "a")
        (lease,) = claim_due(connection)
    with Heartbeat(engine, lease, Settings(lease_seconds=0.1), "a") as heartbeat:
        heartbeat.on_progress(3.0, 9.0)
        wait_for(lambda: select(engine, "SELECT done_s, total_s FROM jobs") == [(3.0, 9.0)])
        with engine.begin() as connection:
            leases.hand_back(connection, lease)
        with pytest.raises(LeaseLostError):
            wait_for(lambda: heartbeat.on_progress(4.0, 9.0))


def test_what_the_metrics_log_during_a_job_is_shown_once_by_run(engine, capsys):
    with engine.begin() as connection:
        add(connection, "a")
        (lease,) = claim_due(connection)
    progress = RunProgress(engine)
    with Heartbeat(engine, lease, Settings(lease_seconds=0.1), "a"):
        logging.getLogger("stereoqc.metrics.kernel").warning("Compiling %s.", "it")
        wait_for(lambda: select(engine, "SELECT notice FROM jobs") == [("Compiling it.",)])
    with engine.connect() as connection:
        progress.observe(connection)
        progress.observe(connection)
    assert capsys.readouterr().err.splitlines().count("Compiling it.") == 1


def test_a_process_that_hangs_gives_up_its_job_and_ends(engine, database_url):
    with engine.begin() as connection:
        add(connection, "a")
        (lease,) = claim_due(connection)
    hang = f"""if True:
        import threading
        from stereoqc.db.connection import connect
        from stereoqc.db.leases import Lease
        from stereoqc.worker.attempt import Heartbeat, Settings
        settings = Settings(lease_seconds=0.2, stall_seconds=0.1)
        with Heartbeat(connect({database_url!r}), {lease!r}, settings, 'a'):
            threading.Event().wait()
    """
    assert subprocess.run([sys.executable, "-c", hang], timeout=PATIENCE).returncode == 1
    assert select(engine, "SELECT status, message FROM video_summary") == [
        ("pending", "Attempt 1 failed: it made no progress for 0.1 s.")
    ]
