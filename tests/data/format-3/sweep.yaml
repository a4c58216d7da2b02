format_version: 1
problems:
  drift:
    domain: {x: [0, 1], y: [0, 1]}
    conserved:
      u: {flux: {x: u, y: u/2}, initial: 1 + sin(2*pi*x)*cos(2*pi*y)/2}
    quantities: {energy: total(u^2)}
    exact: {u: 1 + sin(2*pi*(x - t))*cos(2*pi*(y - t/2))/2}
    final_time: 0.05
studies:
  old:
    problem: drift
    scheme: [BDF3, "ARS(4,4,3)"]
    points: [12, 24]
    dt: 0.1*dx
    weno: linear
    outputs: []
