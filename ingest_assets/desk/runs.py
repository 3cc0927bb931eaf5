"""Launching and watching runs, through the GraphQL of the Dagster UI that `up` runs beside the desk."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from typing import Any
from urllib.parse import urlsplit

import orjson

from ingest_assets.core.failures import INTERRUPTED, INTERRUPTIONS
from ingest_assets.core.launches import Launch
from ndnp.problems import IngestError, Problem, error
from resources.catalog.ledger.requests import Request, Way
from resources.settings import without_password

_SECONDS = 30
_RUNS_REMEMBERED = 100
_REPOSITORY = {"repositoryLocationName": "oni-ingest", "repositoryName": "__repository__"}
_PARTITION = "dagster/partition"
_STARTED_AGAIN_AS = "dagster/auto_retry_run_id"
_UNFINISHED = ("QUEUED", "NOT_STARTED", "STARTING", "STARTED", "CANCELING")
_JOBS = {
    "build_batch": "Building the batch",
    "load_batch": "Loading the batch",
    "publish_batch": "Publishing",
    "discard_batch": "Discarding the review",
    "leave_out_issues": "Changing which issues are left out",
    "withdraw_issues": "Withdrawing issues",
    "purge_batch": "Purging the batch",
    "clear_up_after_failure": "Clearing up after a failure",
    "load_titles": "Loading the records",
}
_STEPS = {
    "batches": "Checking the delivery",
    "titles": "Adding its titles",
    "issues": "Counting its issues",
    "pages": "Counting its pages",
    "ocr": "Reading its OCR",
    "solr_index": "Finishing",
    "remove_documents": "Removing pages from the search index",
    "remove_files": "Removing text and word coordinates",
    "end_purge": "Finishing",
}

_LAUNCH = """mutation($parameters: ExecutionParams!) { launchRun(executionParams: $parameters) {
    __typename ... on LaunchRunSuccess { run { id } } ... on Error { message }
    ... on RunConfigValidationInvalid { errors { message } } } }"""
_RUNS = """query($filter: RunsFilter) { runsOrError(filter: $filter, limit: 10) {
    __typename ... on Runs { results { id jobName status } } ... on Error { message } } }"""
_RUN = """query($id: ID!, $events: Boolean!, $after: String) { runOrError(runId: $id) {
    __typename ... on Error { message } ... on Run { id jobName status tags { key value }
    executionPlan { steps { key } }
    eventConnection(afterCursor: $after) @include(if: $events) { cursor events {
        __typename ... on MessageEvent { message stepKey }
        ... on ExecutionStepFailureEvent { error { className message }
            failureMetadata { metadataEntries { label ... on JsonMetadataEntry { jsonString } } }
        } } } } } }"""


@dataclass(frozen=True)
class Run:
    id: str
    job: str
    status: str
    steps: int = 0
    steps_done: int = 0
    doing: str = ""
    problems: Sequence[Problem] = ()

    @property
    def title(self) -> str:
        return _JOBS.get(self.job, "Working on the batch")

    @property
    def has_ended(self) -> bool:
        return self.status not in _UNFINISHED


@dataclass(frozen=True)
class _Heard:
    """What a run's events have said, up to Dagster's `cursor`."""

    cursor: str | None = None
    steps_done: int = 0
    doing: str = ""
    problems: tuple[Problem, ...] = ()

    def then(self, later: Mapping[str, Any]) -> "_Heard":
        done, doing, problems = self.steps_done, self.doing, self.problems
        for event in later["events"]:
            match event["__typename"]:
                case "ExecutionStepStartEvent":
                    doing = _STEPS.get(event["stepKey"], "Working")
                case "LogMessageEvent" if event["stepKey"]:
                    doing = event["message"].partition("\n")[0]
                case "ExecutionStepSuccessEvent" | "ExecutionStepSkippedEvent":
                    done += 1
                case "ExecutionStepFailureEvent":
                    problems += tuple(_problems(event))
        return _Heard(later["cursor"], done, doing, problems)


class Dagster:
    def __init__(self, url: str) -> None:
        self.url = url
        # A page asks about its run every second, and a long build has thousands of events.
        self._heard: dict[str, _Heard] = {}

    def launch(self, launch: Launch, more_tags: Mapping[str, str] | None = None) -> str:
        """Launch a run and return its id. It goes ahead of the inbox's loads, since a person is waiting."""
        tags = launch.tags(Request(Way.DESK)) | {"dagster/priority": "2", **(more_tags or {})}
        if launch.batch:
            tags[_PARTITION] = launch.batch
        parameters = {
            "selector": _REPOSITORY | {"jobName": launch.job},
            "runConfigData": launch.run_config,
            "executionMetadata": {"tags": [{"key": key, "value": value} for key, value in tags.items()]},
        }
        return str(_field(self._ask(_LAUNCH, parameters=parameters), "run")["id"])

    def under_way(self, batch: str) -> list[Run]:
        """Return the batch's runs that have not ended, oldest first, and without their progress."""
        wanted = {"statuses": _UNFINISHED, "tags": [{"key": _PARTITION, "value": batch}]}
        found = _field(self._ask(_RUNS, filter=wanted), "results")
        return [Run(run["id"], run["jobName"], run["status"]) for run in reversed(found)]

    def run(self, id: str, *, with_events: bool = True) -> Run | None:
        """Return the run, or its successor if Dagster started it again, as after `up` was stopped.

        Its progress and its problems come from its events.
        """
        heard = self._heard.get(id, _Heard())
        found = self._ask(_RUN, id=id, events=with_events, after=heard.cursor)
        if found["__typename"] == "RunNotFoundError":
            return None
        tags = {tag["key"]: tag["value"] for tag in _field(found, "tags")}
        successor = tags.get(_STARTED_AGAIN_AS)
        if successor and (later := self.run(successor, with_events=with_events)):
            return later
        if not with_events:
            return Run(found["id"], found["jobName"], found["status"])
        if len(self._heard) >= _RUNS_REMEMBERED:
            self._heard.clear()
        self._heard[id] = heard = heard.then(_field(found, "eventConnection"))
        steps = len(found["executionPlan"]["steps"]) if found["executionPlan"] else 0
        return Run(
            id, found["jobName"], found["status"], steps, heard.steps_done, heard.doing, heard.problems
        )

    def _ask(self, query: str, **variables: object) -> dict[str, Any]:
        """Return the value of the query's one field."""
        body = orjson.dumps({"query": query, "variables": variables})
        try:
            with closing(HTTPConnection(urlsplit(self.url).netloc, timeout=_SECONDS)) as connection:
                connection.request("POST", "/graphql", body, {"Content-Type": "application/json"})
                answer = orjson.loads(connection.getresponse().read())
        except (OSError, HTTPException, orjson.JSONDecodeError) as failure:
            remedy = "Try again in a minute. If it goes on, tell whoever looks after the server."
            raise IngestError(error("no-dagster", f"Dagster does not answer ({failure})", remedy)) from None
        value: dict[str, Any] = next(iter(_field(answer, "data").values()))
        return value


def _field(answer: Mapping[str, Any], name: str) -> Any:
    if answer.get(name) is not None:
        return answer[name]
    reasons = "; ".join(one.get("message") or one["__typename"] for one in answer.get("errors") or [answer])
    cause = f"Dagster refused the request: {without_password(reasons).strip()}"
    raise IngestError(error("dagster-refused", cause, "The Dagster UI may say more."))


def _problems(failure: Mapping[str, Any]) -> list[Problem]:
    for entry in (failure["failureMetadata"] or {}).get("metadataEntries", ()):
        if entry["label"] == "problems":
            return list(map(Problem.from_json, orjson.loads(entry["jsonString"])))
    if failure["error"] and failure["error"]["className"] in INTERRUPTIONS:
        return [INTERRUPTED]
    cause = without_password((failure["error"] or failure)["message"].strip())
    return [error("unexpected", cause, "The run's page in Dagster has the details.")]
