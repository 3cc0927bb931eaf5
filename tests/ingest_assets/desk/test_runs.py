from ingest_assets.desk.runs import Dagster


def test_a_run_that_was_started_again_gives_way_to_the_new_one(monkeypatch):
    def answer(_, id):
        tags = [{"key": "dagster/auto_retry_run_id", "value": "new"}] if id == "stopped" else []
        run = {"id": id, "jobName": "build_batch", "status": "FAILURE" if tags else "QUEUED", "tags": tags}
        return run | {"__typename": "Run", "executionPlan": None, "eventConnection": {"events": []}}

    dagster = Dagster("http://127.0.0.1")
    monkeypatch.setattr(dagster, "_ask", answer)
    run = dagster.run("stopped")
    assert (run.id, run.has_ended) == ("new", False)
