# Named targets: each study, each paper figure, and the convergence check.


# Everything, without failing on failed runs: `imexcore sweep` reports those itself.
rule outputs:
    input:
        lazily(sweep.outputs, sweep.defaults),
        "results/report.html",
    localrule: True


for target, files in glue.targets(sweep).items():

    rule:
        name:
            target
        input:
            files,
        localrule: True


rule check:
    input:
        lazily(glue.check_inputs, sweep),
    retries: 0
    localrule: True
    run:
        glue.check(sweep)
