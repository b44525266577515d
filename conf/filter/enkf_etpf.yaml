# The EnKF with perturbed observations, then the ETPF.
name: enkf_etpf
stages: [enkf, etpf]
localized: false
