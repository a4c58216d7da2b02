# Race a time stepper that is written in Python against BDF3:
#     imexcore sweep race.yaml
studies:
  race:
    description: Strang's splitting loses an order when the relaxation is stiff, and BDF3 does not.
    problem:
      name: relaxation
      domain: [0, 1]
      boundary: periodic
      conserved:
        u: {flux: v, initial: sin(2*pi*x)}
      relaxing:
        v: {flux: u, source: (u/2 - v)/epsilon, initial: sin(2*pi*x)/2}
    solver: [imexcore, {python: strang.py:solve}]
    scheme: BDF3
    epsilon: [1, 1e-6]
    final_time: 0.5
    points: [32, 64, 128, 256]
