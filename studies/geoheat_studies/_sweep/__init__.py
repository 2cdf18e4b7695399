"""Many trainings and evaluations, in local processes or on a Dask cluster."""

from geoheat_studies._sweep.job import Job
from geoheat_studies._sweep.plan import Sweep, plan_jobs
from geoheat_studies._sweep.process import (
    describe_exit,
    end_with_parent,
    kill_descendants,
    run_in_process,
)
from geoheat_studies._sweep.runner import SweepResult, dispatch, run_jobs, sweep
