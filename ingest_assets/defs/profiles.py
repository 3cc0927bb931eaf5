"""A job for each profile, a schedule for each that has one, and the sensor that mails batches' reports."""

from datetime import UTC, datetime

import dagster as dg

from ingest_assets.core.profiles import batch_mail
from ingest_assets.core.profiles.kinds import Profile
from ingest_assets.core.profiles.read import read_profiles
from ingest_assets.core.profiles.report import summary
from ingest_assets.core.profiles.run import run_profile
from ingest_assets.defs import launching, markdown
from ingest_assets.defs.results import shown
from ingest_assets.defs.runtime import ArchiveParam, plain_failures, progress
from ndnp.problems import Problem, describe, error, refuse_errors
from resources.catalog.ledger.profile_runs import Report
from resources.settings import read_settings


def defs() -> dg.Definitions:
    settings = read_settings()
    profiles = read_profiles(settings)
    jobs = {name: _job(name, profile) for name, profile in profiles.sound.items()}
    schedules, problems = [], list(profiles.problems)
    for name, profile in profiles.sound.items():
        try:
            if profile.schedule:
                schedules.append(
                    launching.schedule(profile.schedule, job=jobs[name], execution_timezone=profile.timezone)
                )
        except ValueError as reason:
            remedy = "Write it with plain numbers, ranges and steps."
            problems.append(error("bad-profile", f"{name}.schedule {reason}", remedy, profiles.file))
    listed = list(jobs.values())
    if problems:
        listed.append(_mistakes_job(problems))
    return dg.Definitions(
        jobs=listed,
        schedules=schedules,
        sensors=[launching.sensor(mail_sensor)] if settings.mail_to else [],
    )


def _job(name: str, profile: Profile) -> dg.JobDefinition:
    @dg.op(name=f"run_profile_{name}", pool="cores" if profile.heavy else None)
    def run(context: dg.OpExecutionContext, archive: ArchiveParam) -> Report:
        with plain_failures():
            report = run_profile(archive, name, context.run_id, progress(context))
            context.log.info(summary(report))
            refuse_errors(report.problems)
        context.add_output_metadata(shown(context, report, report.problems))
        return report

    @dg.job(name=f"profile_{name}", description=f"A {profile.kind.replace('_', ' ')}, from profiles.yaml.")
    def job() -> None:
        run()

    return job


@dg.op
def check_profiles(archive: ArchiveParam) -> None:
    with plain_failures():
        refuse_errors(read_profiles(archive.settings).problems)


def _mistakes_job(problems: list[Problem]) -> dg.JobDefinition:
    """Return a job that stands in the list where the broken profiles would be."""
    advice = "Correct profiles.yaml, then restart `oni-ingest up`."

    @dg.job(description=f"{advice}\n\n{markdown.code_block(describe(problems))}")
    def profiles_have_mistakes() -> None:
        check_profiles()

    return profiles_have_mistakes


def mail_sensor(context: dg.SensorEvaluationContext, archive: ArchiveParam) -> dg.SkipReason:
    """Mails the report of each load and purge to INGEST_MAIL_TO."""

    def run_start(run_id: str) -> datetime | None:
        record = context.instance.get_run_record_by_id(run_id)
        if record is None or record.start_time is None:
            return None
        return datetime.fromtimestamp(record.start_time, UTC).replace(tzinfo=None)

    with plain_failures():
        sent, problems = batch_mail.send_reports(archive, run_start, seconds=20)
    if problems:
        context.log.warning(describe(problems))
    return dg.SkipReason(f"Reports mailed: {sent}.")
