# Shocks and balance laws, each against an exact or independent solution.
# `make shocks` runs these studies; docs/shocks.md has the results.
format_version: 1

studies:
  shocks:
    description: The field's standard tests, with the automatic step and default settings.
    on_demand: true
    problem: [shock-tube, shu-osher, blast-waves, sedov, dam-break, lake, marshak]
    scheme: [BDF2, BDF3]
    points: [200, 400, 800]
    reference: independent
    expected_order: 0  # a jump has no order to hold
    override:
      - {where: {problem: dam-break}, set: {reference: exact}}
      - {where: {problem: marshak, points: 400}, set: {points: 100}}
      - {where: {problem: marshak, points: 800}, set: {points: 50}}
    outputs:
      - figure-shock-tube
      - figure-shu-osher
      - figure-blast-waves
      - figure-sedov
      - figure-dam-break
      - figure-lake
      - figure-marshak

  products:
    description: Non-conservative products keep the design order, from a viscous wall to an elastic one.
    on_demand: true
    problem: blood-flow
    scheme: [BDF2, BDF3, BDF4]
    epsilon: [1, 1e-2, 1e-4, 0]
    points: [32, 64, 128, 256]
    reference: independent
    outputs: [table, figure-blood-flow]
