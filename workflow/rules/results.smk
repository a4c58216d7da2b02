# Tables, figures and reports. They only read run files, and run where Snakemake does.


rule errors:
    input:
        lazily(sweep.logs),
    output:
        report("results/{study}/errors.csv", caption="../report/errors.rst", category="{study}"),
    localrule: True
    params:
        version=lazily(sweep.table_version),
    run:
        with glue.job_errors():
            sweep.write_table(wildcards.study)


rule verdict:
    input:
        "results/{study}/errors.csv",
    output:
        "results/{study}/jobs/passed",
    retries: 0
    localrule: True
    params:
        expected=lambda wildcards: sweep.studies[wildcards.study].expect_failures,
    run:
        glue.verdict(sweep, wildcards.study, output[0])


for study, products in sweep.products.items():
    for index, product in enumerate(products):

        rule:
            name:
                glue.rule_name(product)
            input:
                product.inputs,
            output:
                report(
                    product.outputs,
                    caption="../report/product.rst",
                    category=study,
                ),
            localrule: True
            params:
                study=study,
                index=index,
                caption=product.kind.caption,
                version=product.version,
            run:
                with glue.job_errors():
                    sweep.products[params.study][params.index].build()


rule report:
    input:
        lazily(sweep.outputs, sweep.defaults),
    output:
        report("results/report.html", caption="../report/page.rst", category="Report"),
    localrule: True
    params:
        version=sweep.report_version(sweep.defaults),
    run:
        with glue.job_errors():
            sweep.write_report(sweep.defaults, output[0])


rule study_report:
    input:
        lazily(lambda study: sweep.outputs([study])),
    output:
        "results/{study}/report.html",
    localrule: True
    params:
        version=lazily(lambda study: sweep.report_version([study])),
    run:
        with glue.job_errors():
            sweep.write_report([wildcards.study], output[0])
