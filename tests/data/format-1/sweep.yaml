format_version: 1
schemes:
  theta: {a: [-1], b: [1], c: [3/4, 1/4]}
problems:
  heat: {u0: sin(2*pi*x), parameters: {k: 1}, p: k*u}
studies:
  old:
    problem: heat
    scheme: [theta, BDF2]
    epsilon: 1e-4
    points: [32, 64]
    dt: 0.02*dx
    final_time: 0.1
    outputs: []
