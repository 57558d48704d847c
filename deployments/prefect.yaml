# For a team with its own Prefect work pool. Set the pool, the workspace and the schedules, then run
#
#     prefect deploy --prefect-file prefect.yaml --all
#
# Each worker needs catre installed, and the workspace on a disk that it can lock and write.
name: catre

# The flows come from the installed package, so there is no code to fetch.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "."

# One flow takes the inputs in, and the other prices the last load that was accepted. To do both at once, keep only
# the second, and remove its `ingest: false`.
deployments:
  - name: hourly
    entrypoint: catre.flows.prefect_flow.ingest_workspace
    parameters:
      workspace: /srv/catre/workspace
    schedules:
      - cron: "30 * * * *"
        timezone: UTC
    concurrency_limit: 1
    work_pool:
      name: catre

  - name: nightly
    entrypoint: catre.flows.prefect_flow.price_workspace
    parameters:
      workspace: /srv/catre/workspace
      ingest: false
    schedules:
      - cron: "0 6 * * *"
        timezone: UTC
    concurrency_limit: 1
    work_pool:
      name: catre
