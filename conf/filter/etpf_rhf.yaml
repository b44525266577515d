# The hybrid of the ETPF and the rank histogram filter.
name: etpf_rhf
stages: [etpf, rhf]
localized: auto
