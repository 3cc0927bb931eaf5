"""`oni-ingest worker`: a Celery worker."""

import click

from ingest_assets.cli import console
from ndnp.problems import IngestError, error


@click.command("worker", epilog=console.example("oni-ingest worker"))
def command() -> None:
    """Execute the runs that `up` sends through Celery."""
    from ingest_assets.instance.opening import check_celery
    from resources.settings import read_settings

    settings = read_settings()
    if not settings.celery_broker_url:
        remedy = "Set it here and for `oni-ingest up`. Without it, `up` executes runs itself."
        raise IngestError(error("bad-setting", "INGEST_CELERY_BROKER_URL is not set", remedy))
    check_celery(settings)

    from ingest_assets.instance.worker import work

    console.note("Waiting for runs. Ctrl-C stops once the run under way has ended.")
    work(settings)
