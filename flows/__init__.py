"""The order of the steps, through Prefect or directly."""
