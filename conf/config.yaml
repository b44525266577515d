# Every key and its default comes from hetpf/settings/schema.py, as `keys`. See hetpf-run --help.
defaults:
  - keys
  - hydra_defaults
  - _self_
  - model: lorenz63
  - filter: auto
  - experiment: null

hydra:
  # The folder follows from the command line, so that the same command resumes.
  run:
    dir: outputs/${hetpf_folder:run}
  sweep:
    dir: outputs/${hetpf_folder:sweep}
  # result.json holds the resolved config.
  output_subdir: null
  job:
    name: hetpf
    chdir: false
