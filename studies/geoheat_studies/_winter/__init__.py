"""The first winter: what a learner pays, above `dp`, in one season in a house that it never saw."""

from geoheat_studies._winter.learners import BUILT_IN
from geoheat_studies._winter.page import pair_table, summary_table
from geoheat_studies._winter.protocol import replay_winter, winter
from geoheat_studies._winter.scores import WinterResult
