# Round domains, stretched grids, steady states and ordinary differential equations.
# `make geometry` runs these studies. docs/geometry.md and docs/steady.md have the results.
format_version: 1

studies:
  cylinder:
    description: Bessel's mode, from damped waves to diffusion.
    on_demand: true
    problem: bessel
    scheme: [BDF2, BDF4]
    epsilon: [0.2, 0.1, 1e-6]
    points: [20, 40, 80, 160]
    outputs: [table, figure-bessel]

  spheres:
    description: An explosion, and a critical assembly.
    on_demand: true
    expected_order: 0  # neither is smooth
    problem: [sedov-sphere, critical-sphere]
    points: [50, 100, 200]
    override:
      - {where: {problem: sedov-sphere}, set: {reference: independent}}
    outputs: [figure-sedov-sphere, figure-critical-sphere]

  layer:
    description: A steady boundary layer, with its rates in space.
    on_demand: true
    problem: boundary-layer
    points: [25, 50, 100, 200]
    outputs: [table, figure-boundary-layer]

  odes:
    description: The order of each scheme against ε. The pairs lose some where ε is near the step.
    on_demand: true
    problem: [pareschi-russo, van-der-pol]
    scheme: [BDF2, BDF3, BDF4, "ARS(2,2,2)", "ARS(4,4,3)", "ARK4(3)6L"]
    epsilon: [1, 0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6]
    formulation: classical
    dt: [0.02, 0.01, 0.005]
    reference: independent
    outputs: [table, rates, figure-pareschi-russo, figure-van-der-pol]
