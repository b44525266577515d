"""The keys of experiment=fit. `schema.py` has the others."""

from dataclasses import dataclass

from hetpf.settings.declaring import key, whole

# Names under `estimate` that stand for a key of the config, and not for a parameter of the model.
OBSERVATION_VARIANCE, MODEL_NOISE = "observation_variance", "model_noise"
NOISE_KEYS = {OBSERVATION_VARIANCE: "observations.variance", MODEL_NOISE: "model.noise"}


@dataclass(frozen=True)
class FitConfig:
    samples: int = key(whole(8), 400, "how many to draw from the posterior")
    most_members: int = key(whole(2), 120, "ensemble_size grows to this if the likelihood is noisy")
