# Every built-in kinetic problem, and the cost of multistep against Runge-Kutta schemes.
# `make kinetic` runs this study; docs/kinetic.md has the results.
format_version: 1

studies:
  kinetic:
    description: >-
      Six kinetic problems, with the automatic step. Each is measured against
      a solution that shares no code with the solver, except for Su and Olson's, which is measured
      against the next grid and compared with their table. Three of them also compare the cost of
      multistep and Runge-Kutta schemes, and so use the paper's cheap start.
    on_demand: true
    problem: [slab-transport, su-olson, plane-source, reed, bgk, bgk-riemann]
    scheme: [BDF2, BDF3, "TVB(3,3)", BDF4, BDF5, "ARS(4,4,3)", "BPR(3,5,3)",
             "SSP3(4,3,3)", "ARK3(2)4L", "ARK4(3)6L", "ARK5(4)8L"]
    formulation: [implicit, classical]
    epsilon: [1e4, 1, 0.1, 0.01, 1e-3, 1e-4, 1e-8, 1e-12]
    velocities: [2, 4, 8, 16, 32, 48, 64, 192]
    points: [25, 50, 100, 200, 400, 800]
    reference: independent
    batch_size: 40
    exclude:
      # Each kind gets both splittings where they serve. These pairs need the classical one, which
      # cannot take long steps in slab transport once that is diffusive.
      - {scheme: ["SSP3(4,3,3)", "ARK3(2)4L", "ARK4(3)6L", "ARK5(4)8L"], formulation: implicit}
      - {formulation: classical, problem: [su-olson, plane-source, reed]}
      - {formulation: classical, scheme: [BDF2, "TVB(3,3)", "BPR(3,5,3)"]}
      - {formulation: classical, problem: slab-transport, epsilon: [1e-3, 1e-8]}
      - {formulation: classical, velocities: [2, 4, 8, 192]}
      - {formulation: classical, problem: bgk-riemann, epsilon: 0.01}
      # The smooth problems. Slab transport also has the number of ordinates as an axis.
      - {problem: slab-transport, points: [25, 800]}
      - {problem: slab-transport, epsilon: [1, 0.1, 0.01, 1e-3], points: 400}
      - {problem: slab-transport, epsilon: 1e-8, points: 50}  # fewer steps than BDF5 needs to start
      - {problem: slab-transport, epsilon: [1e4, 1e-4, 1e-12]}
      - {problem: slab-transport, velocities: [32, 48, 64, 192]}
      - {problem: slab-transport, velocities: &ordinates [2, 4, 8], epsilon: [0.01, 1e-3, 1e-8]}
      - {problem: slab-transport, velocities: *ordinates, scheme: &others [BDF2, "TVB(3,3)", BDF4, BDF5, "ARS(4,4,3)", "BPR(3,5,3)"]}
      - {problem: bgk, points: [400, 800]}
      - {problem: bgk, epsilon: [1e4, 1e-8]}
      - {problem: bgk, velocities: [2, 4, 8, 16, 48, 64, 192]}
      # The three benchmarks, whose equations have no epsilon.
      - {problem: &benchmarks [su-olson, plane-source, reed], scheme: *others}
      - {problem: *benchmarks, epsilon: [1e4, 0.1, 0.01, 1e-3, 1e-4, 1e-8, 1e-12]}
      - {problem: *benchmarks, points: [25, 50, 100, 200]}
      - {problem: [su-olson, plane-source], velocities: [2, 4, 8, 16, 32, 48, 192]}
      - {problem: reed, velocities: [2, 4, 16, 32, 48, 64, 192]}
      # The shock tube. In free flight each velocity carries its own jump, so it needs many.
      - {problem: bgk-riemann, epsilon: [1, 0.1, 1e-3, 1e-4, 1e-12]}
      - {problem: bgk-riemann, velocities: [2, 4, 8, 16, 32, 64]}
      - {problem: bgk-riemann, points: [25, 800]}
      - {problem: bgk-riemann, epsilon: [0.01, 1e-8], velocities: 192}
      - {problem: bgk-riemann, epsilon: 1e4, velocities: 48}
      - {problem: bgk-riemann, epsilon: [1e4, 0.01], points: [50, 100]}
      - {problem: bgk-riemann, epsilon: [1e4, 0.01], scheme: *others}
    override:
      # The graded start would cost more than these short runs, and Runge-Kutta needs none.
      - where: {problem: [slab-transport, bgk, bgk-riemann]}
        set: {start: rk3, start_substeps: 2}
      - where: {problem: [su-olson, plane-source, reed, bgk-riemann]}
        set: {expected_order: 0}  # a jump has no order to hold
      - where: {problem: su-olson}
        set: {reference: successive, times: [1]}
      - where: {problem: bgk-riemann, epsilon: 0.01}
        set: {reference: successive}
    outputs:
      - cost-evaluations
      - cost-time
      - figure-slab-transport
      - figure-su-olson
      - figure-plane-source
      - figure-reed
      - figure-bgk
      - figure-bgk-riemann
