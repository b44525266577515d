# @package _global_
# The options beyond the paper, against its hybrid and a tuned Kalman filter. Each grid is one run,
# named "case: option". The settings were tuned with seeds 0, 100 and 101. This uses seed 1.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: 1
    grids:

      "Lorenz-96, M = 30: the paper's hybrid":
        <<: &l96 {model: lorenz96}
        alpha: 0.5
      "Lorenz-96, M = 30: best":
        {<<: *l96, alpha: 0.3, particle_stage: netf, lag: 2, drift: 6, loc_radius: 7, beta: 0,
         inflation: 1.02, rotation: true, recovery: 0.5}
      "Lorenz-96, M = 30: adaptive":
        {<<: *l96, filter: adaptive}
      "Lorenz-96, M = 30: adaptive with α = 0":
        {<<: *l96, filter: adaptive, alpha: 0}
      "Lorenz-96, M = 30: adaptive, radius 7":
        {<<: *l96, filter: adaptive, loc_radius: 7}
      "Lorenz-96, M = 30: LETKF, rejuvenation, radius 7":
        {<<: *l96, filter: letkf, loc_radius: 7}
      "Lorenz-96, M = 30: LETKF with the best options":
        {<<: *l96, filter: letkf, lag: 2, drift: 6, loc_radius: 7, beta: 0, inflation: 1.02,
         rotation: true, recovery: 0.5}
      "Lorenz-96, M = 30: LETKF, tuned inflation and radius, rotation":
        {<<: *l96, filter: letkf, beta: 0, inflation: 1.035, loc_radius: 7, rotation: true}
      "Lorenz-96, M = 30: lag 1, neighbourhood cost, inflation, radius 6":
        {<<: *l96, alpha: 0.3, lag: 1, cost_radius: 1, beta: 0, inflation: 1.03, loc_radius: 6,
         cycles: 10000}
      "Lorenz-96, M = 30: the paper's hybrid, radius 6":
        {<<: *l96, alpha: 0.3, loc_radius: 6}
      "Lorenz-96, M = 30: LETKF, tuned inflation":
        {<<: *l96, filter: letkf, beta: 0, inflation: 1.02}
      "Lorenz-96, M = 30: LETKF, tuned inflation, lag 1":
        {<<: *l96, filter: letkf, beta: 0, inflation: 1.02, lag: 1}
      "Lorenz-96, M = 30: inflation for rejuvenation":
        {<<: *l96, alpha: 0.4, beta: 0, inflation: 1.02}
      "Lorenz-96, M = 30: θ rule":
        {<<: *l96, theta: 0.85}
      "Lorenz-96, M = 30: θ rule, shared α":
        {<<: *l96, theta: 0.85, shared_alpha: true}
      "Lorenz-96, M = 30: Kullback-Leibler rule":
        {<<: *l96, kl_limit: 0.08}
      "Lorenz-96, M = 30: moments rule":
        {<<: *l96, alpha: moments}
      "Lorenz-96, M = 30: alpha=auto":
        {<<: *l96, alpha: auto}
      "Lorenz-96, M = 30: second-order ETPF":
        {<<: *l96, alpha: 0.4, particle_stage: second_order, cycles: 20000}
      "Lorenz-96, M = 30: NETF":
        {<<: *l96, alpha: 0.3, particle_stage: netf, cycles: 20000}
      "Lorenz-96, M = 30: neighbourhood cost":
        {<<: *l96, alpha: 0.4, cost_radius: 1, cycles: 5000}
      "Lorenz-96, M = 30: lag 1":
        {<<: *l96, alpha: 0.3, lag: 1}
      "Lorenz-96, M = 30: lag 1, cost on the earlier state":
        {<<: *l96, alpha: 0.3, lag: 1, cost_lag: 1}
      "Lorenz-96, M = 30: lag 1, NETF":
        {<<: *l96, alpha: 0.3, lag: 1, particle_stage: netf, cycles: 20000}

      "Lorenz-63, M = 35: the paper's hybrid":
        <<: &many {model: lorenz63, ensemble_size: 35}
        alpha: 0.5
      "Lorenz-63, M = 35: best":
        {<<: *many, alpha: 0.55, particle_stage: second_order, lag: 3, iterations: 2,
         cost_lag: 0.5, beta: 0.08, recovery: 0.5}
      "Lorenz-63, M = 35: adaptive":
        {<<: *many, filter: adaptive}
      "Lorenz-63, M = 35: adaptive with α = 0":
        {<<: *many, filter: adaptive, alpha: 0}
      "Lorenz-63, M = 35: ESRF, tuned inflation, rotation":
        {<<: *many, filter: esrf, beta: 0, inflation: 1.03, rotation: true}
      "Lorenz-63, M = 35: ESRF with the best options":
        {<<: *many, filter: esrf, lag: 3, iterations: 2, beta: 0.1, recovery: 0.5}
      "Lorenz-63, M = 35: ESRF, tuned inflation":
        {<<: *many, filter: esrf, beta: 0, inflation: 1.08}
      "Lorenz-63, M = 35: ESRF, tuned inflation, lag 1":
        {<<: *many, filter: esrf, beta: 0, inflation: 1.05, lag: 1}
      "Lorenz-63, M = 35: ESRF, rejuvenation, lag 2":
        {<<: *many, filter: esrf, beta: 0.15, lag: 2}
      "Lorenz-63, M = 35: Kullback-Leibler rule":
        {<<: *many, kl_limit: 0.15}
      "Lorenz-63, M = 35: moments rule":
        {<<: *many, alpha: moments}
      "Lorenz-63, M = 35: alpha=auto":
        {<<: *many, alpha: auto}
      "Lorenz-63, M = 35: second-order ETPF":
        {<<: *many, alpha: 0.5, particle_stage: second_order}
      "Lorenz-63, M = 35: Sinkhorn":
        {<<: *many, alpha: 0.5, particle_stage: sinkhorn, cycles: 3000}
      "Lorenz-63, M = 35: NETF":
        {<<: *many, alpha: 0.3, particle_stage: netf}
      "Lorenz-63, M = 35: lag 3":
        {<<: *many, alpha: 0.4, lag: 3, cost_lag: 0.5}
      "Lorenz-63, M = 35: lag 3, NETF":
        {<<: *many, alpha: 0.3, lag: 3, particle_stage: netf, beta: 0.14}
      "Lorenz-63, M = 35: lag 3, second-order ETPF":
        {<<: *many, alpha: 0.5, lag: 3, particle_stage: second_order, inflation: 0.985}

      "Lorenz-63, M = 200: a tuned hybrid":
        <<: &plentiful {model: lorenz63, ensemble_size: 200, cycles: 20000}
        alpha: 0.8
        beta: 0.1
        recovery: 0.5
      "Lorenz-63, M = 200: adaptive":
        {<<: *plentiful, filter: adaptive}
      "Lorenz-63, M = 200: adaptive with α = 0":
        {<<: *plentiful, filter: adaptive, alpha: 0}

      "Lorenz-63, M = 15: the paper's hybrid":
        <<: &few {model: lorenz63, ensemble_size: 15}
        alpha: 0.2
      "Lorenz-63, M = 15: best":
        {<<: *few, alpha: 0.25, particle_stage: netf, lag: 3, iterations: 2, beta: 0.09,
         recovery: 0.5}
      "Lorenz-63, M = 15: adaptive":
        {<<: *few, filter: adaptive}
      "Lorenz-63, M = 15: adaptive with α = 0":
        {<<: *few, filter: adaptive, alpha: 0}
      "Lorenz-63, M = 15: ESRF, tuned inflation, rotation":
        {<<: *few, filter: esrf, beta: 0, inflation: 1.06, rotation: true}
      "Lorenz-63, M = 15: ESRF with the best options":
        {<<: *few, filter: esrf, lag: 3, iterations: 2, beta: 0.1, recovery: 0.5}
      "Lorenz-63, M = 15: ESRF, tuned inflation":
        {<<: *few, filter: esrf, beta: 0, inflation: 1.08}
      "Lorenz-63, M = 15: ESRF, tuned inflation, lag 2":
        {<<: *few, filter: esrf, beta: 0, inflation: 1.03, lag: 2}
      "Lorenz-63, M = 15: ESRF, rejuvenation, lag 2":
        {<<: *few, filter: esrf, beta: 0.15, lag: 2}
      "Lorenz-63, M = 15: Kullback-Leibler rule":
        {<<: *few, kl_limit: 0.02}
      "Lorenz-63, M = 15: moments rule":
        {<<: *few, alpha: moments}
      "Lorenz-63, M = 15: alpha=auto":
        {<<: *few, alpha: auto}
      "Lorenz-63, M = 15: second-order ETPF":
        {<<: *few, alpha: 0.2, particle_stage: second_order}
      "Lorenz-63, M = 15: NETF":
        {<<: *few, alpha: 0.2, particle_stage: netf}
      "Lorenz-63, M = 15: lag 3":
        {<<: *few, alpha: 0.2, lag: 3, beta: 0.25}
      "Lorenz-63, M = 15: lag 3, NETF":
        {<<: *few, alpha: 0.2, lag: 3, particle_stage: netf, beta: 0.15}

      "Wave model, damping 0.1: the paper's hybrid":
        <<: &damped {model: lorenz96_wave, alpha: 0.4, model.parameters.damping: 0.1}
        update_window: 0
      "Wave model, damping 0.1: adaptive":
        {<<: *damped, filter: adaptive, alpha: null}
      "Wave model, damping 0.1: LETKF, tuned inflation and radius, rotation":
        {<<: *damped, filter: letkf, alpha: null, beta: 0, inflation: 1.035, loc_radius: 6,
         rotation: true}
      "Wave model, damping 0.1: adaptive, radius 6":
        {<<: *damped, filter: adaptive, alpha: null, loc_radius: 6}
      "Wave model, damping 0.1: LETKF, rejuvenation, radius 6":
        {<<: *damped, filter: letkf, alpha: null, loc_radius: 6}
      "Wave model, damping 0.1: incremental update":
        {<<: *damped, update_window: 0.2}

      "Wave model, damping 0: the paper's hybrid":
        <<: &undamped {model: lorenz96_wave, alpha: 0.4, model.parameters.damping: 0}
        update_window: 0
      "Wave model, damping 0: incremental update":
        {<<: *undamped, update_window: 0.2}

      "Lorenz-96, Student-t errors: LETKF, as if Gaussian":
        <<: &heavy {model: lorenz96, observations.distribution: student_t, cycles: 10000}
        filter: letkf
      "Lorenz-96, Student-t errors: Kalman stage first":
        {<<: *heavy, filter: letkf_etpf}
      "Lorenz-96, Student-t errors: particle stage first":
        {<<: *heavy, filter: etpf_letkf}
