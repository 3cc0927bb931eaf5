from ingest_assets.desk.runs import Dagster


def test_a_run_that_was_started_again_gives_way_to_the_new_one(monkeypatch):
    def answer(_, id, **__):
        tags = [{"key": "dagster/auto_retry_run_id", "value": "new"}] if id == "stopped" else []
        run = {"id": id, "jobName": "build_batch", "status": "FAILURE" if tags else "QUEUED", "tags": tags}
        return run | {
            "__typename": "Run",
            "executionPlan": None,
            "eventConnection": {"cursor": "", "events": []},
        }

    dagster = Dagster("http://127.0.0.1")
    monkeypatch.setattr(dagster, "_ask", answer)
    run = dagster.run("stopped")
    assert (run.id, run.has_ended) == ("new", False)


def test_an_interrupted_run_says_so_in_our_words(monkeypatch):
    name = "DagsterExecutionInterruptedError"
    failure = {"__typename": "ExecutionStepFailureEvent", "failureMetadata": None}
    failure["error"] = {"className": name, "message": f"dagster._core.errors.{name}"}
    run = {"__typename": "Run", "id": "a", "jobName": "build_batch", "status": "FAILURE", "tags": []}
    run |= {"executionPlan": None, "eventConnection": {"cursor": "", "events": [failure]}}

    dagster = Dagster("http://127.0.0.1")
    monkeypatch.setattr(dagster, "_ask", lambda *_, **__: run)
    assert [problem.cause for problem in dagster.run("a").problems] == ["the run was interrupted"]


def test_each_event_of_a_run_is_fetched_once(monkeypatch):
    log = [{"__typename": "ExecutionStepSuccessEvent"}]
    fetched = []

    def answer(_, id, events, after):
        later = log[int(after or 0) :]
        fetched.extend(later)
        run = {"__typename": "Run", "id": id, "jobName": "build_batch", "status": "STARTED", "tags": []}
        return run | {"executionPlan": None, "eventConnection": {"cursor": str(len(log)), "events": later}}

    dagster = Dagster("http://127.0.0.1")
    monkeypatch.setattr(dagster, "_ask", answer)
    dagster.run("a")
    log.append({"__typename": "LogMessageEvent", "stepKey": "built_batches", "message": "2 of 9"})
    dagster.run("a")
    run = dagster.run("a")
    assert (run.steps_done, run.doing) == (1, "2 of 9")
    assert fetched == log
