"""Scoring policies against the reference on the same episodes, and the statistics of it."""

from geoheat_baselines._scoring.caveats import grouped_notes
from geoheat_baselines._scoring.doubts import TOLERATED_INFEASIBLE_SHARE, GridWarning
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
from geoheat_baselines._scoring.luck import Luck, costs_without_luck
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
