# In a file of their own, since no experiment could override them if they stood in config.yaml.
defaults:
  - override /hydra/launcher: joblib
  - override /hydra/sweeper: hetpf
  - override /hydra/job_logging: none
  - override /hydra/hydra_logging: none
