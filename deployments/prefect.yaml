# For a team with its own Prefect work pool. Set the pool, the workspace and the schedule, then run
#
#     prefect deploy --prefect-file prefect.yaml --all
#
# Each worker needs catre installed, and the workspace on a disk that it can lock and write.
name: catre

# The flow comes from the installed package, so there is no code to fetch.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "."

deployments:
  - name: nightly
    entrypoint: catre.flows.prefect_flow.price_workspace
    parameters:
      workspace: /srv/catre/workspace
    schedules:
      - cron: "0 6 * * *"
        timezone: UTC
    concurrency_limit: 1
    work_pool:
      name: catre
