# For a Prefect worker; `evpipe serve` needs none of this. See docs/operations.md.
#   EVPIPE_WORKSPACE=/srv/fleet EVPIPE_TIMEZONE=Europe/Zurich prefect deploy -n day-ahead -n ingest
name: evpipe

# The worker runs the installed package, so there is no code to fetch.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ $EVPIPE_WORKSPACE }}"

definitions:
  parameters: &parameters
    workspace: "{{ $EVPIPE_WORKSPACE }}"
  work_pool: &work_pool
    name: evpipe
    job_variables:
      env:
        DO_NOT_TRACK: "1"
        PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
  skip_when_busy: &skip_when_busy
    limit: 1
    collision_strategy: CANCEL_NEW

# Frequent runs keep UTC: in a local zone, Prefect leaves out the repeated hour in autumn.
deployments:
  - name: day-ahead
    entrypoint: evpipe_flows.deployments.day_ahead.day_ahead_flow
    schedules: [{cron: "20 14 * * *", timezone: "{{ $EVPIPE_TIMEZONE }}"}]
    parameters: *parameters
    work_pool: *work_pool

  - name: ingest
    entrypoint: evpipe_flows.deployments.ingest.ingest_flow
    schedules: [{cron: "10-59/15 * * * *", timezone: UTC}]
    concurrency_limit: *skip_when_busy
    parameters: *parameters
    work_pool: *work_pool

  - name: balance
    entrypoint: evpipe_flows.deployments.balance.balance_flow
    schedules: [{cron: "0 18 * * *", timezone: "{{ $EVPIPE_TIMEZONE }}"}]
    parameters: *parameters
    work_pool: *work_pool

  - name: flex
    entrypoint: evpipe_flows.deployments.flex.flex_flow
    schedules: [{cron: "50 14 * * *", timezone: "{{ $EVPIPE_TIMEZONE }}"}]
    parameters: *parameters
    work_pool: *work_pool

  - name: replan
    entrypoint: evpipe_flows.deployments.replan.replan_flow
    schedules: [{cron: "12-59/15 * * * *", timezone: UTC}]
    concurrency_limit: *skip_when_busy
    parameters: *parameters
    work_pool: *work_pool
