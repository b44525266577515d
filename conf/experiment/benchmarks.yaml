# @package _global_
# Standard set-ups, each at the ensemble size of its best recorded score. "Kalman" is the plain
# filter with its inflation, radius and rotation tuned. "adaptive" gets no key of its own.
# The settings were tuned with seeds 0, 1 and 100 to 113, so this uses others.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: 2
    grids:

      "quasi_geostrophic_sakov2008: Kalman":
        {model: quasi_geostrophic_sakov2008, filter: letkf, inflation: 1.03}
      "quasi_geostrophic_sakov2008: adaptive":
        {model: quasi_geostrophic_sakov2008, filter: adaptive}
      "quasi_geostrophic_sakov2008: best":
        {model: quasi_geostrophic_sakov2008, filter: letkf, inflation: 1.02, rotation: true,
         recovery: 0.5}

      "kuramoto_sivashinsky_bocquet2019: Kalman":
        {model: kuramoto_sivashinsky_bocquet2019, filter: letkf, inflation: 1.09, rotation: true}
      "kuramoto_sivashinsky_bocquet2019: adaptive":
        {model: kuramoto_sivashinsky_bocquet2019, filter: adaptive}
      "kuramoto_sivashinsky_bocquet2019: best":
        {model: kuramoto_sivashinsky_bocquet2019, filter: letkf, inflation: 1.04, rotation: true,
         recovery: 0.5, lag: 3}

      "two_scale_lorenz_wilks2005: Kalman":
        {model: two_scale_lorenz_wilks2005, filter: esrf, inflation: 1.02}
      "two_scale_lorenz_wilks2005: adaptive":
        {model: two_scale_lorenz_wilks2005, filter: adaptive}
      "two_scale_lorenz_wilks2005: best":
        {model: two_scale_lorenz_wilks2005, filter: esrf, inflation: 1.1, recovery: 0.5, lag: 4}

      "lorenz96_sakov2008: Kalman":
        {model: lorenz96_sakov2008, filter: letkf, inflation: 1.035, rotation: true}
      "lorenz96_sakov2008: adaptive":
        {model: lorenz96_sakov2008, filter: adaptive}
      "lorenz96_sakov2008: best":
        {model: lorenz96_sakov2008, filter: ienks, inflation: 1.015, lag: 16, drift: 6,
         loc_radius: 12}

      "lorenz96_bocquet2016: Kalman":
        {model: lorenz96_bocquet2016, filter: letkf, inflation: 1.25, rotation: true, loc_radius: 4}
      "lorenz96_bocquet2016: adaptive":
        {model: lorenz96_bocquet2016, filter: adaptive}
      "lorenz96_bocquet2016: best":
        {model: lorenz96_bocquet2016, filter: ienks, inflation: 1.15, lag: 2, drift: 6,
         loc_radius: 14}

      "lorenz96_bocquet2010: Kalman":
        {model: lorenz96_bocquet2010, filter: esrf, inflation: 1.04, rotation: true}
      "lorenz96_bocquet2010: adaptive":
        {model: lorenz96_bocquet2010, filter: adaptive}
      "lorenz96_bocquet2010: best":
        {model: lorenz96_bocquet2010, filter: ienks, inflation: 1.01, lag: 12}

      "lorenz96_todter2015: Kalman":
        {model: lorenz96_todter2015, filter: letkf, inflation: 1.065, rotation: true}
      "lorenz96_todter2015: adaptive":
        {model: lorenz96_todter2015, filter: adaptive}
      "lorenz96_todter2015: best":
        {model: lorenz96_todter2015, filter: adaptive, lag: 3, drift: 6}

      "lorenz96_spantini2019: Kalman":
        {model: lorenz96_spantini2019, filter: letkf, inflation: 1.06, rotation: true}
      "lorenz96_spantini2019: adaptive":
        {model: lorenz96_spantini2019, filter: adaptive}
      "lorenz96_spantini2019: best":
        {model: lorenz96_spantini2019, filter: adaptive, lag: 1, iterations: 4, drift: 6,
         loc_radius: 16, alpha: 0.05}

      "lorenz96_miyoshi2011: Kalman":
        {model: lorenz96_miyoshi2011, filter: letkf, inflation: 1.004}
      "lorenz96_miyoshi2011: adaptive":
        {model: lorenz96_miyoshi2011, filter: adaptive}
      "lorenz96_miyoshi2011: best":
        {model: lorenz96_miyoshi2011, filter: letkf, relaxation: 0.25}

      # Its runs are short, so it has ten truths, as its published scores do.
      "lorenz96_arctan: Kalman":
        {model: lorenz96_arctan, seed: "range(2,12)", filter: letkf, inflation: 1.12}
      "lorenz96_arctan: adaptive":
        {model: lorenz96_arctan, seed: "range(2,12)", filter: adaptive}
      "lorenz96_arctan: best":
        {model: lorenz96_arctan, seed: "range(2,12)", filter: letkf, inflation: 1.02,
         rotation: true, recovery: 0.5, lag: 2, iterations: 2, drift: 6, loc_radius: 12}

      "lorenz96_log_abs: Kalman":
        {model: lorenz96_log_abs, filter: letkf, inflation: 1.06, rotation: true, loc_radius: 3}
      "lorenz96_log_abs: adaptive":
        {model: lorenz96_log_abs, filter: adaptive}
      "lorenz96_log_abs: best":
        {model: lorenz96_log_abs, filter: adaptive, lag: 2, drift: 6}

      "lorenz96_sparse: Kalman":
        {model: lorenz96_sparse, seed: "range(2,7)", filter: letkf, inflation: 1.03}
      "lorenz96_sparse: adaptive":
        {model: lorenz96_sparse, seed: "range(2,7)", filter: adaptive}
      "lorenz96_sparse: best":
        {model: lorenz96_sparse, seed: "range(2,7)", filter: letkf, relaxation: 0.2, recovery: 0.5,
         loc_radius: 2.5}

      "lorenz63_sakov2012: Kalman":
        {model: lorenz63_sakov2012, filter: esrf, inflation: 1.04, rotation: true}
      "lorenz63_sakov2012: adaptive":
        {model: lorenz63_sakov2012, filter: adaptive}
      "lorenz63_sakov2012: best":
        {model: lorenz63_sakov2012, filter: ienks, inflation: 1.01, recovery: 0, lag: 2}

      "lorenz63_bocquet2012: Kalman":
        {model: lorenz63_bocquet2012, filter: esrf, inflation: 1.38}
      "lorenz63_bocquet2012: adaptive":
        {model: lorenz63_bocquet2012, filter: adaptive}
      "lorenz63_bocquet2012: best":
        {model: lorenz63_bocquet2012, filter: ienks, inflation: 1.025, recovery: 0, lag: 2}

      "lorenz63_anderson2010: Kalman":
        {model: lorenz63_anderson2010, filter: esrf, inflation: 1.01, rotation: true}
      "lorenz63_anderson2010: adaptive":
        {model: lorenz63_anderson2010, filter: adaptive}
      "lorenz63_anderson2010: best":
        {model: lorenz63_anderson2010, filter: ienks, inflation: 1.005, recovery: 0, lag: 4}
