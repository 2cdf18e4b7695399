"""Many trainings and evaluations, in local processes or on a Dask cluster."""
