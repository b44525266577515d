# The paper's hybrid: the ETPF, then the square-root filter.
name: etpf_esrf
stages: [etpf, esrf]
localized: false
