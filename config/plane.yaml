# The built-in problems in two dimensions.
# `make plane` runs these studies; docs/plane.md has the results.
format_version: 1

studies:
  oblique-wave:
    description: The design order for every ε, against the matrix exponential.
    on_demand: true
    problem: oblique-wave
    scheme: [BDF2, BDF3, "TVB(3,3)", BDF4, BDF5]
    epsilon: [1, 0.1, 1e-2, 1e-4, 1e-8]
    points: [32, 64, 128]
    space_order: 7  # or the errors in space and in time cancel at ε = 1
    outputs: [table, figure-oblique-wave]

  barenblatt-2d:
    description: A front of nonlinear diffusion, against the exact solution.
    on_demand: true
    problem: barenblatt-2d
    points: [32, 64, 128]
    expected_order: 1  # the slope jumps at the front
    outputs: [table, figure-barenblatt-2d]

  vortex:
    description: Fifth order in space, on Euler's equations.
    on_demand: true
    problem: vortex
    scheme: BDF5
    weno: z
    points: [64, 128, 256]
    outputs: [table, figure-vortex]

  quadrants:
    description: Four shocks that meet, and the jet between them.
    on_demand: true
    problem: quadrants
    points: 200
    reference: none
    outputs: [figure-quadrants]

  gresho:
    description: A steady vortex from Mach 0.1 to 1e-4, at the step of the flow.
    on_demand: true
    problem: gresho
    scheme: BDF2
    epsilon: [0.1, 1e-2, 1e-3, 1e-4]
    outputs: [figure-gresho]

  line-source:
    description: Transport on more and more directions, and its diffusive limit.
    on_demand: true
    problem: line-source
    epsilon: [1, 1e-6]
    velocities: [4, 8, 12]
    points: 96
    reference: independent
    exclude:
      - {epsilon: 1e-6, velocities: [8, 12]}
    override:
      - {where: {epsilon: 1e-6}, set: {final_time: 0.1}}  # before it reaches the ends
    outputs: [table, figure-line-source]
