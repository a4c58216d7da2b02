# The order of every scheme, uniformly in epsilon, against independent solutions.
# `make accuracy` runs these studies; docs/accuracy.md discusses them.
format_version: 1

studies:
  uniform-accuracy:
    description: >-
      Space and time refined together, with the automatic step. The linear model is compared
      with its matrix exponential, and the others with a spectral solution.
    on_demand: true
    problem: [linear-wave, rw-smooth, cubic-pressure]
    scheme: &all
      [Euler, "SG(3,2)", BDF2, CNAB, MCNAB, "TVB(3,3)", BDF3, "BPR(3,5,3)", "ARS(4,4,3)",
       "TVB(4,4)", BDF4, "TVB(5,5)", BDF5]
    formulation: [explicit, implicit]
    epsilon: &epsilons [1, 0.1, 0.01, 1e-3, 1e-4, 1e-6, 1e-8]
    alpha: [0, 0.5, 1]
    v0: [equilibrium, 0]
    start: [graded, rk3]
    points: [256, 512, 1024]
    final_time: 0.1 - 0.05*alpha
    weno: linear
    expect_failures: true  # of the rk3 start, in a nonlinear layer that it cannot resolve
    reference: {scheme: spectral, points: 96}
    override:
      - where: {problem: linear-wave}
        set: {gamma: 0.5, reference: exact}
      # Here the step goes like dx^2, so the time error is at round-off long before 1,024 points.
      - where: {<<: &parabolic {formulation: explicit, alpha: 1, epsilon: [1e-3, 1e-4, 1e-6, 1e-8]}, points: 256}
        set: {points: 64}
      - where: {<<: *parabolic, points: 512}
        set: {points: 128}
      - where: {<<: *parabolic, points: 1024}
        set: {points: 256}
    outputs: [rates, rate-map, multistep-vs-rk]

  time-order:
    description: >-
      The time step alone is refined. The paper's space discretisation depends on the step through
      θ and Θ, so these runs use the variant that does not: no dissipation, and for AP-explicit
      the first derivative twice. Each run is compared with the next.
    on_demand: true
    problem: [linear-wave, rw-smooth, cubic-pressure]
    scheme: *all
    formulation: [explicit, implicit]
    epsilon: *epsilons
    alpha: [0, 0.5, 1]
    v0: [equilibrium, 0]
    points: 256
    dt: [auto/2, auto/4, auto/8, auto/16]
    final_time: 0.1 - 0.05*alpha
    weno: linear
    dissipation: 0
    reference: successive
    override:
      - where: {problem: linear-wave}
        set: {gamma: 0.5}
      - where: {formulation: explicit}
        set: {points: 16, diffusion: weno}
      # Here the relaxation rate depends on v, and on 16 points that v would count as rough.
      - where: {formulation: explicit, problem: rw-smooth, alpha: 0}
        set: {points: 32}
    outputs: [rates, rate-map]

  space-order:
    description: >-
      The grid alone matters: BDF5 with a quarter of the automatic step leaves little time error.
    on_demand: true
    problem: [linear-wave, rw-smooth, cubic-pressure]
    scheme: BDF5
    formulation: [explicit, implicit]
    epsilon: *epsilons
    alpha: [0, 0.5, 1]
    weno: [linear, z, js]
    points: [32, 64, 128]
    dt: auto/4
    final_time: 0.1 - 0.05*alpha
    reference: {scheme: spectral, points: 96}
    override:
      - where: {problem: linear-wave}
        set: {gamma: 0.5, reference: exact}
      # These runs are short, and their time error would still count.
      - where: {formulation: implicit, epsilon: 0.01}
        set: {dt: auto/16}
    outputs: [rates, rate-map]
