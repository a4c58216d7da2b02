"""Tables, figures and reports. They only read run files, and run where Snakemake does."""


rule errors:
    localrule: True
    input:
        lazily(sweep.logs),
    output:
        report("results/{study}/errors.csv", caption="../report/errors.rst", category="{study}"),
    params:
        version=lazily(sweep.table_version),
    run:
        sweep.write_table(wildcards.study)


rule verdict:
    localrule: True
    retries: 0
    input:
        "results/{study}/errors.csv",
    output:
        "results/{study}/jobs/passed",
    params:
        expected=lambda wildcards: sweep.studies[wildcards.study].expect_failures,
    run:
        glue.verdict(sweep, wildcards.study, output[0])


for study, products in sweep.products.items():
    for index, product in enumerate(products):

        rule:
            name:
                glue.rule_name(product)
            localrule: True
            input:
                product.inputs,
            output:
                report(
                    product.outputs,
                    caption="../report/product.rst",
                    category=study,
                ),
            params:
                study=study,
                index=index,
                caption=product.kind.caption,
                version=product.version,
            run:
                sweep.products[params.study][params.index].build()


rule report:
    localrule: True
    input:
        lazily(sweep.outputs, sweep.defaults),
    output:
        report("results/report.html", caption="../report/page.rst", category="Report"),
    params:
        version=sweep.report_version(sweep.defaults),
    run:
        sweep.write_report(sweep.defaults, output[0])


rule study_report:
    localrule: True
    input:
        lazily(lambda study: sweep.outputs([study])),
    output:
        "results/{study}/report.html",
    params:
        version=lazily(lambda study: sweep.report_version([study])),
    run:
        sweep.write_report([wildcards.study], output[0])
