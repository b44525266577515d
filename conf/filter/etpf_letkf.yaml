# The paper's localized hybrid: the local ETPF, then the LETKF.
name: etpf_letkf
stages: [etpf, esrf]
localized: true
