"""The run configuration of a build."""

from pathlib import Path
from typing import Any

import dagster as dg
from pydantic import Field

from ingest_assets.core.building.build import Order, read_given_dates


class BuildConfig(dg.Config):
    source: str = Field(description="A folder, zip or tar of PDFs and scans, or one such file.")
    name: str = Field(description="The batch's name, as in batch_AWARDEE_NAME_ver01.")
    output: str = Field("", description="A directory to write it in. If blank, it is staged for review.")
    lccn: str = Field("", description="The title, wherever the sheet gives none.")
    sheet: str = Field("", description="A CSV or .xlsx file. If blank, the one among the sources.")
    ocr_languages: list[str] = Field([], description="As in eng or deu. If empty, each title's languages.")
    ocr: bool = Field(True, description="Read the pages that come without text.")
    dates: dict[str, str] = Field({}, description="YYYY-MM-DD, by a file's path within the source.")
    left_out: list[str] = Field([], description="Files not to use, by their paths within the source.")

    @property
    def order(self) -> Order:
        return Order(
            source=Path(self.source).expanduser(),
            name=self.name,
            output=Path(self.output).expanduser() if self.output else None,
            lccn=self.lccn or None,
            sheet=Path(self.sheet).expanduser() if self.sheet else None,
            ocr_languages=self.ocr_languages,
            ocr=self.ocr,
            dates=read_given_dates(self.dates),
            left_out=self.left_out,
        )


def config_of(build: dg.DagsterRun) -> BuildConfig:
    run_config: Any = build.run_config
    return BuildConfig(**run_config["ops"]["built_batches"]["config"])
