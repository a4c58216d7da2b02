format_version: 1
problems:
  gas:
    parameters: {total: 1}
    conserved:
      rho: {flux: m, initial: total + 0.3*sin(2*pi*x)}
      m: {flux: z, initial: rho/2}
    relaxing:
      z: {inertia: epsilon, flux: epsilon*m, source: rho^2 + m^2 - 2*rho*z}
    moments: {y: m/rho}
    final_time: 0.1
schemes:
  mine: {a: [-4/3, 1/3], b: [4/3, -2/3], c: [2/3, 0, 0]}
studies:
  old:
    problem: gas
    scheme: [BDF3, mine]
    epsilon: 1
    points: [32, 64, 128]
    dt: 0.1*dx
    outputs: []
