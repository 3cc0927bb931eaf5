# Dagster's configuration. `dagster dev` reads it through the link in the checkout's root, and every
# oni-ingest command writes it to <home>/dagster with what the settings add (see opening.py).

telemetry:
  enabled: false
nux:
  enabled: false

# Daemons that would poll for features that we do not use.
freshness:
  enabled: false
auto_materialize:
  enabled: false
  use_sensors: false

concurrency:
  # A load has the cores to itself. Pools limit runs from asset backfills too, which carry no job's tags.
  pools:
    granularity: run
    default_limit: 1
  runs:
    # Room beside the load for a long build and a short one, and for a download and a purge, which mostly wait.
    max_concurrent_runs: 5
    tag_concurrency_limits:
      - key: dagster/partition
        value:
          applyLimitPerUniqueValue: true
        limit: 1

# For a launch that does not reach the code server.
run_queue:
  max_user_code_failure_retries: 3

run_monitoring:
  enabled: true
  # Longer than `up` waits before it starts a run again (see liveness.py).
  start_timeout_seconds: 600

# No failed run is retried, but one that was cut off is tagged to start again (see liveness.py).
run_retries:
  enabled: true
  max_retries: 0

# Steps log to the event log. Capturing stdout would cost four processes a run, and the progress bar.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager

python_logs:
  python_log_level: INFO

# Ticks. Runs are deleted by pruning.py.
retention:
  schedule:
    purge_after_days: 30
  sensor:
    purge_after_days:
      skipped: 2
      started: 30
      success: 30
      failure: 30
