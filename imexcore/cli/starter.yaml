# yaml-language-server: $schema=imexcore.schema.json
# An imexcore sweep. Count its runs with `imexcore sweep FILE -n`, and run it without the -n.
#
#     u_t + v_x = source
#     epsilon^(1+alpha) tau v_t + epsilon^(1-alpha) p(u)_x = f(u, v) - v
format_version: 1

studies:
  my-study:                       # its results go to results/my-study/
    problem:                      # or a built-in name; see `imexcore list`
      domain: [0, 1]
      boundary: periodic          # outflow, wall, {dirichlet: 1}, or [left, right]
      parameters: {gamma: 0.25}   # a list here is an axis too
      p: u + u^3/3                # p'(u) must not be negative
      f: gamma*u^2                # of u, v, x, t, epsilon, alpha
      u0: 1 + 0.5*sin(2*pi*x)     # where(x < 0.5, 2, 1) for a jump; or a .csv or .nc file
      v0: equilibrium             # or a formula in x

    # Each list is an axis, and every combination is run.
    scheme: [BDF2, BDF4]
    epsilon: [0.1, 1e-4]          # or {from: 1, to: 1e-8, count: 9, spacing: log}
    points: [64, 128, 256, 512]
    formulation: implicit         # or explicit
    alpha: 1                      # 1 is the diffusive scaling, and 0 the hyperbolic one
    final_time: 0.05
    dt: auto                      # or a number, or a formula such as 0.1*dx
    # tolerance: 1e-6             # or vary the step, to keep the time error near this

    # reference: successive       # exact, finest, or a case: {scheme: BDF5, points: 2048}
    # outputs: [table, convergence, profiles, work-precision]
    # exclude: [{scheme: BDF2, epsilon: 0.1}]
    # override: [{where: {epsilon: 0.1}, set: {final_time: 0.2}}]

  # Any other system: each unknown q obeys  inertia*q_t + factor*(flux)_x = source.
  # my-system:
  #   problem:
  #     conserved:
  #       rho: {flux: m, initial: 1 + 0.3*sin(2*pi*x)}
  #       m: {flux: z, initial: rho/2}
  #     relaxing:
  #       z: {inertia: epsilon, flux: epsilon*m, source: rho^2 + m^2 - 2*rho*z}
  #   epsilon: [1, 1e-8]
  #   points: [32, 64, 128, 256]
  #   final_time: 0.1
