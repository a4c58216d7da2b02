# The approach to the limit as epsilon → 0: the distance from the same scheme at epsilon = 0, on the
# same grid and with the same steps. `make limits` draws it, and `imexcore check` gates it.
format_version: 1

studies:
  limits:
    description: >-
      The distance from the limit falls as ε^(1−α), and as ε² in the diffusive scaling.
    on_demand: true
    problem: [linear-wave, rw-smooth, cubic-pressure]
    scheme: [BDF2, "TVB(3,3)", BDF4]
    alpha: [0, 0.5, 1]
    epsilon: {from: 1e-2, to: 1e-4, count: 3, spacing: log}
    refine: epsilon
    reference: {epsilon: 0}
    points: 64
    dt: 0.1*dx
    final_time: 0.05
    override:
      - {where: {alpha: 0}, set: {expected_order: 1}}
      - {where: {alpha: 0.5}, set: {expected_order: 0.5}}
      - {where: {alpha: 1}, set: {expected_order: 2}}
    table: {rows: [scheme, epsilon], columns: [alpha], variables: [u]}
    figures: {variables: [u]}
    outputs: [table, convergence]
