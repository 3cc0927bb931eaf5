"""Running a profile: whatever happens, its report is recorded, and mailed if it asks for that."""

import time
from dataclasses import replace

from ingest_assets.core.failures import explained
from ingest_assets.core.profiles.read import read_profiles
from ingest_assets.core.profiles.report import Tally, finished, message
from ingest_assets.core.times import utc_text
from ndnp.problems import IngestError, Problem, Severity, error
from resources import mail
from resources.archive import Archive
from resources.catalog.ledger import profile_runs
from resources.catalog.ledger.profile_runs import Report
from resources.catalog.tables.base import now
from resources.progress import Progress, unwatched
from resources.settings import Settings, without_password


def run_profile(archive: Archive, name: str, run_id: str | None, progress: Progress = unwatched) -> Report:
    """Run a profile. It is read afresh, so that a change to its options needs no restart."""
    profiles = read_profiles(archive.settings)
    profile = profiles.sound.get(name)
    kind = profile.kind if profile else "profile"
    report = Report(name=name, kind=kind, run_id=run_id, started=utc_text(now()))
    # A profile that has broken since it was scheduled cannot say whom to tell.
    recipients = profile.mail_to if profile else list(archive.settings.mail_to)
    began, row, bug = time.monotonic(), None, None
    try:
        row = archive.catalog.transact(profile_runs.begin, report)
        with explained(), archive.catalog.lock(f"the profile {name}", wait=0):
            tally = profiles.get(name).run(archive, name, progress)
    except IngestError as failure:
        tally = Tally(problems=failure.problems)
    except Exception as failure:
        bug = failure
        cause = without_password(f"{type(failure).__name__}: {failure}")
        tally = Tally(
            problems=[error("unexpected", cause, "This may be a bug. The run's log has the traceback.")]
        )
    report = finished(report, round(time.monotonic() - began, 3), tally)
    # Mailed first, since the catalogue may be what has failed.
    report.problems.extend(_mail(archive.settings, recipients, report))
    if row is not None:
        archive.catalog.transact(profile_runs.finish, row, report)
    if bug:
        raise bug
    return report


def _mail(settings: Settings, recipients: list[str], report: Report) -> list[Problem]:
    """Mail the report. A failure is only a warning, since the work itself is done."""
    try:
        return mail.send(settings, recipients, *message(report)) if recipients else []
    except IngestError as failure:
        return [replace(problem, severity=Severity.WARNING) for problem in failure.problems]
