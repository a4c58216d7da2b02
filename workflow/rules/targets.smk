"""Named targets: each study, each paper figure, and the convergence check."""


rule outputs:
    """Everything, without failing on failed runs: `imexcore sweep` reports those itself."""
    localrule: True
    input:
        lazily(sweep.outputs, sweep.defaults),
        "results/report.html",


for target, files in glue.targets(sweep).items():

    rule:
        name:
            target
        localrule: True
        input:
            files,


rule check:
    localrule: True
    retries: 0
    input:
        lazily(glue.check_inputs, sweep),
    run:
        glue.check(sweep)
