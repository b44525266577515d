# @package _global_
# The particle stage first and last, on all three models, with 30 members.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      alpha: 0,0.2,0.4,0.6
    grids:
      lorenz63:
        model: lorenz63
        filter: etpf_esrf,esrf_etpf
        cycles: 30000
      lorenz96:
        model: lorenz96
        filter: etpf_letkf,letkf_etpf
        cycles: 20000
      lorenz96_wave:
        model: lorenz96_wave
        filter: etpf_letkf,letkf_etpf
        cycles: 15000
