# etpf_letkf if the model has a grid, else etpf_esrf.
stages: null
