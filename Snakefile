include: "workflow/Snakefile"


# Snakemake takes its default target from the top Snakefile only.
rule default:
    default_target: True
    localrule: True
    input:
        rules.all.input,
