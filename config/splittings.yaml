# Runge-Kutta pairs, additive splittings, stiff waves and constraints.
# `make splittings` runs these studies; docs/splittings.md has the results.
format_version: 1

studies:
  hyperbolic-kdv:
    description: >-
      The distance from the Korteweg-de Vries limit, with the settings of Biswas, Ketcheson, Ranocha
      and Schütz, J. Sci. Comput. 103, 90 (2025).
    on_demand: true
    problem: kdv
    scheme: "ARS(4,4,3)"
    formulation: coupled
    epsilon: [0.1, 1e-3, 1e-5, 1e-7]
    refine: epsilon
    reference: {epsilon: 0}
    dt: 0.005
    start_steps: 2
    table: {norm: l2}
    outputs: [table, figure-kdv]

  order-reduction:
    description: >-
      With the classical splitting, Runge-Kutta pairs lose order where ε is near the step, and
      multistep schemes keep theirs.
    on_demand: true
    problem: broadwell
    prepared: 1
    formulation: classical
    scheme: ["SSP3(4,3,3)", "ARS(4,4,3)", BDF3, "TVB(3,3)"]
    epsilon: {from: 1, to: 1e-6, count: 13, spacing: log}
    points: [128, 256, 512]
    dt: 0.25*dx
    weno: linear
    reference: independent
    expected_order: 0  # the loss is what it shows
    outputs: [table, rates, figure-broadwell]

  any-mach:
    description: Euler's equations from Mach 1 to 1e-4, at the step of the flow and the design order.
    on_demand: true
    problem: low-mach
    scheme: [BDF2, "ARS(2,2,2)", "ARS(4,4,3)"]
    epsilon: [1, 0.1, 1e-2, 1e-3, 1e-4]
    points: [32, 64, 128]
    outputs: [table, figure-low-mach]

  landau-damping:
    description: The field of a small wave decays at the rate of linear theory.
    on_demand: true
    problem: landau
    reference: none
    outputs: [figure-landau]
