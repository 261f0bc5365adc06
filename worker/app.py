"""The Celery app. A message only says "look at job N", so it may be lost or come twice."""

from celery import Celery
from kombu.exceptions import KombuError
from redis import RedisError

from stereoqc.errors import ServiceError

TASK = "stereoqc.do_job"
BROKER_ERRORS = (KombuError, RedisError, ConnectionError)
SCHEMES = ("redis://", "rediss://", "redis+socket://")


def create_app(broker_url: str, corpus: str = "") -> Celery:
    """An app whose broker has answered once. Each `corpus` has a queue of its own."""
    if not broker_url.startswith(SCHEMES):
        raise ServiceError("STEREOQC_BROKER_URL must look like redis://host:6379/0.")
    app = Celery("stereoqc", include=["stereoqc.worker.tasks"])
    app.conf.update(
        # Unlike broker_url, these are not overridden by another project's CELERY_BROKER_URL.
        broker_read_url=broker_url,
        broker_write_url=broker_url,
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        broker_transport_options={"socket_connect_timeout": 5, "socket_timeout": 30},
        task_default_queue=f"stereoqc-{corpus}",
        task_ignore_result=True,
        task_publish_retry=False,
        # Leases give the safety. A worker that holds an unacknowledged message crashes when the broker dies.
        task_acks_late=False,
        worker_disable_prefetch=True,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        # The thread pools of numba and OpenCV do not survive a fork.
        worker_pool_start_method="spawn",
        worker_proc_alive_timeout=120,
        worker_log_format="%(asctime)s %(levelname)s %(message)s",
        worker_log_color=False,
    )
    try:
        with app.connection_for_write() as connection:
            connection.ensure_connection(max_retries=0)
    except (*BROKER_ERRORS, ValueError) as error:
        # A URL that does not parse is quoted in its error, password and all.
        cause = "its URL is malformed" if isinstance(error, ValueError) else str(error).rstrip(".")
        raise ServiceError(f"Cannot reach the broker: {cause}. Check STEREOQC_BROKER_URL.") from None
    return app
