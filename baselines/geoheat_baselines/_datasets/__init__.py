"""The reference's episodes as data, for imitation and offline learning."""

from geoheat_baselines._datasets.minari import write_dataset
from geoheat_baselines._datasets.teacher import Demonstrations, demonstrations
