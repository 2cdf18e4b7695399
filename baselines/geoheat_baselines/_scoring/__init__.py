"""Scoring policies against the reference on the same episodes, and the statistics of the scores.

Start at `evaluation.evaluate`. It has `play` run each trial, in which a `Tally` for each policy
adds up its `Score`.
"""

from geoheat_baselines._scoring.control_variate import ControlVariate, play_with_control_variate
from geoheat_baselines._scoring.diagnostics import TOLERATED_INFEASIBLE_SHARE, GridWarning
from geoheat_baselines._scoring.estimators import Estimate
from geoheat_baselines._scoring.evaluation import default_episodes, evaluate
from geoheat_baselines._scoring.freshness import (
    reference_is_current,
    reference_settings,
    scoring_digest,
)
from geoheat_baselines._scoring.intervals import (
    Interval,
    as_percent,
    format_interval,
    half_width,
    mean_interval,
    percent_interval,
)
from geoheat_baselines._scoring.notes import grouped_notes
from geoheat_baselines._scoring.score import COST_PARTS, REFERENCE, Score
from geoheat_baselines._scoring.scoreboard import Scoreboard
from geoheat_baselines._scoring.statistics import (
    Summary,
    probability_of_improvement,
    same_reference,
    summarise,
)
from geoheat_baselines._scoring.validation import Validation
