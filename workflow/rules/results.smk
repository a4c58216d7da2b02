# Tables, figures and reports. Except for the parts of a large study, they run where Snakemake does.


# Read the runs of one part of a study, and take their errors.
rule measure_part:
    input:
        glue.part_inputs,
    output:
        "results/{study}/jobs/errors-{part}.json.gz",
    log:
        "results/{study}/jobs/errors-{part}.log",
    wildcard_constraints:
        study=glue.study_names,
        part=r"\d+-of-\d+",
    resources:
        runtime=glue.minutes,
        mem_mb=glue.megabytes,
    run:
        glue.measure(wildcards, log)


# A small study is one part, which is not worth a place in a cluster's queue.
rule measure:
    input:
        glue.part_inputs,
    output:
        "results/{study}/jobs/errors-{part}.json.gz",
    log:
        "results/{study}/jobs/errors-{part}.log",
    wildcard_constraints:
        study=glue.study_names,
        part="whole",
    localrule: True
    run:
        glue.measure(wildcards, log)


rule errors:
    input:
        glue.table_inputs,
    output:
        report("results/{study}/errors.csv", caption="../report/errors.rst", category="{study}"),
        "results/{study}/runs.csv",
        "results/{study}/finest.csv",
        "results/{study}/provenance.json",
        "results/{study}/jobs/summary.json",
    log:
        "results/{study}/jobs/errors.log",
    wildcard_constraints:
        study=glue.study_names,
    localrule: True
    run:
        glue.make(sweep.table(wildcards.study), log)


rule verdict:
    input:
        glue.inputs_of(sweep.verdict),
    output:
        "results/{study}/jobs/passed",
    log:
        "results/{study}/jobs/verdict.log",
    wildcard_constraints:
        study=glue.study_names,
    retries: 0
    localrule: True
    run:
        glue.make(sweep.verdict(wildcards.study), log)


for study, products in sweep.products.items():
    for product in products:

        rule:
            name:
                rule_name(product)
            input:
                glue.inputs_of(sweep.product, study, product.name),
            output:
                report(
                    glue.names(product.files),
                    caption="../report/product.rst",
                    category=study,
                ),
            log:
                f"results/{study}/jobs/{product.name}.log",
            localrule: True
            params:
                product=(study, product.name),
                caption=product.kind.caption,
            run:
                glue.make(sweep.product(*params.product), log)


rule report:
    input:
        glue.inputs_of(sweep.report),
    output:
        report("results/report.html", caption="../report/page.rst", category="Report"),
    log:
        "results/.report.log",
    localrule: True
    run:
        glue.make(sweep.report(), log)


rule study_report:
    input:
        glue.inputs_of(sweep.report),
    output:
        "results/{study}/report.html",
    log:
        "results/{study}/jobs/report.log",
    wildcard_constraints:
        study=glue.study_names,
    localrule: True
    run:
        glue.make(sweep.report(wildcards.study), log)
