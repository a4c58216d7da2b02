# Named targets: each study, each paper figure, and the convergence check.


# Everything, without failing on failed runs: `imexcore sweep` reports those itself.
rule outputs:
    input:
        glue.default_target(verdicts=False),
    localrule: True


for target, files in glue.named_targets().items():

    rule:
        name:
            target
        input:
            files,
        localrule: True


rule check:
    input:
        glue.check_inputs,
    log:
        "results/.check.log",
    retries: 0
    localrule: True
    run:
        glue.check(log)
