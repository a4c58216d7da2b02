# Guard a solver that is written in C:
#     cc -O2 -o heat heat.c -lm && imexcore check heat.yaml
studies:
  heat:
    solver:
      command: [./heat, "{points}", "{final_time}", "{output}"]
      format: csv
      depends: [heat.c]
      timeout: 60
    exact: {u: exp(-4*pi^2*t)*sin(2*pi*x)}
    final_time: 0.1
    points: [20, 40, 80, 160]
    expected_order: 2
