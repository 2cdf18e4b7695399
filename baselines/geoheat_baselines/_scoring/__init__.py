"""Scoring policies against the reference on the same episodes, and the statistics of it."""

from geoheat_baselines._scoring.evaluation import POLICY_NAMES, GridWarning, evaluate, make_policy
from geoheat_baselines._scoring.freshness import reference_is_current, reference_settings
from geoheat_baselines._scoring.intervals import as_percent, format_interval, half_width
from geoheat_baselines._scoring.score import COST_PARTS, REFERENCE, Score
from geoheat_baselines._scoring.scoreboard import Scoreboard
from geoheat_baselines._scoring.statistics import (
    Estimate,
    Summary,
    probability_of_improvement,
    same_reference,
    summarise,
)
from geoheat_baselines._scoring.validation import Validation
