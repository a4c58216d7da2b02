# Every built-in system without velocities, against an independent solution.
# `make systems` runs this study; docs/systems.md has the results.
format_version: 1

studies:
  systems:
    description: >-
      Seven systems, with the automatic step and default settings. Each is measured against a
      solution that shares no code with the solver, except for the Fisher-KPP front, which is
      measured against the next grid and whose speed is compared with theory.
    on_demand: true
    problem: [broadwell, broadwell-riemann, sod, euler-friction, fisher-kpp, sir, mixed-regime]
    scheme: [BDF2, BDF3, "TVB(3,3)", BDF4, "TVB(4,4)", BDF5, "TVB(5,5)"]
    epsilon: [1, 0.75, 0.5, 0.25, 0.1, 0.02, 0.01, 1e-3, 1e-4, 1e-5, 1e-8]
    points: [100, 200, 400, 800]
    reference: independent
    exclude:
      - {problem: [broadwell, broadwell-riemann, sod, euler-friction, fisher-kpp], points: 800}
      - {problem: [broadwell, euler-friction], epsilon: [0.75, 0.5, 0.25, 0.02, 1e-5]}
      - {problem: broadwell-riemann, epsilon: [0.75, 0.5, 0.25, 0.1, 0.01, 1e-3, 1e-4, 1e-5]}
      - {problem: sod, epsilon: [1, 0.75, 0.5, 0.25, 0.1, 0.02, 0.01, 1e-3, 1e-4, 1e-5]}
      - {problem: fisher-kpp, epsilon: [1, 0.1, 0.02, 0.01, 1e-3, 1e-4, 1e-5]}
      - {problem: sir, epsilon: [0.75, 0.5, 0.25, 0.02, 0.01, 1e-3, 1e-4, 1e-5]}
      - {problem: mixed-regime, epsilon: [1, 0.75, 0.5, 0.25, 0.1, 0.02, 0.01, 1e-3, 1e-4, 1e-8]}
      - {problem: fisher-kpp, scheme: [BDF2, "TVB(3,3)", BDF4, "TVB(4,4)", BDF5, "TVB(5,5)"]}
    override:
      - where: {problem: [broadwell-riemann, sod]}
        set: {expected_order: 0}  # a jump has no order to hold
      - where: {problem: fisher-kpp}
        set: {reference: successive}
      - {where: {problem: fisher-kpp, points: 100}, set: {points: 250}}
      - {where: {problem: fisher-kpp, points: 200}, set: {points: 500}}
      - {where: {problem: fisher-kpp, points: 400}, set: {points: 1000}}
    outputs:
      - figure-broadwell
      - figure-broadwell-riemann
      - figure-sod
      - figure-euler-friction
      - figure-fisher-kpp
      - figure-sir
      - figure-mixed-regime
