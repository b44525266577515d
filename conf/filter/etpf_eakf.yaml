# The hybrid of the ETPF and the serial EAKF.
name: etpf_eakf
stages: [etpf, eakf]
localized: auto
