"""The jobs that load, delete, export and reconcile titles, and load awardees and rights."""

from dataclasses import astuple
from pathlib import Path
from typing import Any

import dagster as dg
from pydantic import Field

from ingest_assets.core.titles import awardees, delete, export, holdings, load, rights
from ingest_assets.core.titles.export import ExportOptions
from ingest_assets.core.titles.load import Report
from ingest_assets.core.titles.options import MOST_COLLECTED, Options, Overlay
from ingest_assets.core.titles.reconcile import Reconciliation, reconcile
from ingest_assets.defs import markdown
from ingest_assets.defs.results import shown
from ingest_assets.defs.runtime import ArchiveParam, plain_failures, progress
from ndnp.problems import IngestError, error
from resources.gazetteer import CREDIT

_CHANGES_SHOWN = 200
_ROWS_SHOWN = 100


class _ChangeConfig(dg.Config):
    dry_run: bool = Field(False, description="Report what would change, and write nothing.")
    chunk_size: int = Field(Options().chunk_size, ge=1, description="Titles in one transaction.")


class LoadConfig(_ChangeConfig):
    paths: list[str] = Field(description="Files of MARC XML or binary MARC, and directories of them.")
    overlay: str = Field(Overlay.NEWER.value, description=f"For a title that exists: {', '.join(Overlay)}.")
    protect: list[str] = Field([], description="Fields to protect besides the site's, such as 590 or 260$b.")


class DeleteConfig(_ChangeConfig):
    lccns: list[str] = Field([], description="The titles to delete.")
    path: str | None = Field(None, description="A file that lists more, one LCCN a line.")


@dg.op
def read_titles(context: dg.OpExecutionContext, config: LoadConfig, archive: ArchiveParam) -> Report:
    with plain_failures():
        options = Options(_overlay(config.overlay), tuple(config.protect), config.chunk_size, config.dry_run)
        report = load.load_titles(archive, map(Path, config.paths), options, progress(context))
    return _shown(context, report)


@dg.op
def remove_titles(context: dg.OpExecutionContext, config: DeleteConfig, archive: ArchiveParam) -> Report:
    with plain_failures():
        lccns = list(config.lccns)
        if config.path:
            lccns += delete.read_list(Path(config.path))
        report = delete.delete_titles(
            archive, lccns, dry_run=config.dry_run, chunk_size=config.chunk_size, progress=progress(context)
        )
    return _shown(context, report)


def _overlay(name: str) -> Overlay:
    if name not in tuple(Overlay):
        raise IngestError(
            error("bad-overlay", f"{name!r} is no overlay", f"Use one of {', '.join(Overlay)}.")
        )
    return Overlay(name)


def _shown(context: dg.OpExecutionContext, report: Report) -> Report:
    """Show a report in the UI. Refusals are errors in the log, and do not fail the run."""
    metadata = shown(context, report.outcomes, report.problems)
    if report.dry_run and report.changes:
        metadata["would change"] = dg.MetadataValue.md(markdown.code_block(report.diff(_CHANGES_SHOWN)))
    context.add_output_metadata(metadata)
    return report


@dg.job(description="Create, update and delete titles from MARC records.")
def load_titles() -> None:
    read_titles()


@dg.job(description="Delete the listed titles, except any that have issues.")
def delete_titles() -> None:
    remove_titles()


class ExportConfig(dg.Config, ExportOptions):
    holdings: bool = Field(default=False, description="Add each title's digitised run, in 856 and 866.")
    series: str | None = Field(
        default=None, pattern=r"^\w{1,64}$", description="The name under which to remember what was sent."
    )


@dg.op
def write_titles(
    context: dg.OpExecutionContext, config: ExportConfig, archive: ArchiveParam
) -> export.Export:
    mapping = holdings.STANDARD if config.holdings else ()
    with plain_failures():
        result = export.export_titles(archive, config, mapping, config.series, progress(context))
    context.add_output_metadata(shown(context, result, result.problems))
    return result


@dg.job(description="Write titles' records as MARC XML or binary MARC.")
def export_titles() -> None:
    write_titles()


class ReconcileConfig(dg.Config):
    collect: bool = Field(
        False, description="First fetch the titles that links cite and the catalogue lacks."
    )
    limit: int = Field(MOST_COLLECTED, ge=1, description="The most titles to seek.")


@dg.asset(
    group_name="catalog",
    description=f"Which records are one title, where their links lead, and where their places are. {CREDIT}",
)
def title_reconciliation(
    context: dg.AssetExecutionContext, config: ReconcileConfig, archive: ArchiveParam
) -> dg.Output[Reconciliation]:
    with plain_failures():
        result = reconcile(archive, progress(context), most_collected=config.limit if config.collect else 0)
    links, places = result.links, result.places
    counts = {
        "titles": result.titles,
        "titles with several records": len(result.same),
        "titles collected": len(result.collected.created) if result.collected else 0,
        "links resolved": links.resolved,
        "links unresolved": links.unresolved,
        "links suggested": len(links.suggested),
        "places filled": places.filled,
        "places ambiguous": len(places.ambiguous),
        "places unmatched": len(places.unmatched),
    }
    tables = {
        "suggestions": _table(("Title", "Link", "Name", "May be"), links.suggested),
        "ambiguities": _table(("Place", "Why"), places.ambiguous),
    }
    return dg.Output(result, metadata=shown(context, counts, result.problems) | tables)


def _table(headings: tuple[str, ...], rows: list[Any]) -> dg.MarkdownMetadataValue:
    return dg.MetadataValue.md(markdown.table(headings, map(astuple, rows[:_ROWS_SHOWN])))


class AwardeesConfig(dg.Config):
    path: str = Field(description="A table of codes and names.")


class RightsConfig(dg.Config):
    statements: str | None = Field(None, description="A table of URIs and labels.")
    rules: str | None = Field(None, description="A table of LCCNs, start and end dates, and URIs.")
    replace: bool = Field(False, description="Remove the other rules of the titles that the table names.")


@dg.op
def read_awardees(
    context: dg.OpExecutionContext, config: AwardeesConfig, archive: ArchiveParam
) -> awardees.Awardees:
    with plain_failures():
        result = awardees.load_awardees(archive, Path(config.path))
    context.add_output_metadata(shown(context, result, result.problems))
    return result


@dg.op
def read_rights(context: dg.OpExecutionContext, config: RightsConfig, archive: ArchiveParam) -> rights.Rights:
    statements, rules = (Path(path) if path else None for path in (config.statements, config.rules))
    with plain_failures():
        result = rights.load_rights(archive, statements, rules, config.replace)
    context.add_output_metadata(shown(context, result.counts, result.problems))
    return result


@dg.job(description="Add or rename the awardees in a table.")
def load_awardees() -> None:
    read_awardees()


@dg.job(description="Load rights statements, and the rules that give them to issues.")
def load_rights() -> None:
    read_rights()


reconcile_titles = dg.define_asset_job(
    "reconcile_titles", [title_reconciliation], description="Reconcile all titles."
)

defs = dg.Definitions(
    assets=[title_reconciliation],
    jobs=[load_titles, delete_titles, export_titles, reconcile_titles, load_awardees, load_rights],
)
