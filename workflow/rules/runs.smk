# Solver jobs. imexcore/pipeline/jobs.py says why most of them have a marker as their output.


# A study's runs, one to a job.
rule solve:
    output:
        "results/{study}/jobs/{job}.done",
    log:
        "results/{study}/jobs/{job}.log",
    wildcard_constraints:
        study=glue.study_names,
        job="run-[0-9a-f]+",
    threads: glue.threads
    resources:
        runtime=glue.minutes,
        mem_mb=glue.megabytes,
    run:
        glue.solve(wildcards, log, threads)


use rule solve as solve_batch with:
    wildcard_constraints:
        study=glue.study_names,
        job="batch-[0-9a-z-]+",


# One run file, as a target or as the input of someone's own rule.
rule solve_file:
    input:
        glue.run_file_inputs,
    output:
        update("results/{study}/{file}"),
    log:
        "results/{study}/jobs/{file}.log",
    wildcard_constraints:
        study=glue.study_names,
        file=r"runs/.+\.(?:nc|failed\.json)",
    threads: glue.threads
    resources:
        runtime=glue.minutes,
        mem_mb=glue.megabytes,
    run:
        glue.solve_file(wildcards, log, threads)


# The CPU times of a work-precision diagram. A run may be solved twice for them.
rule solve_timed:
    input:
        ancient(glue.inputs_of(sweep.timings)),
    output:
        "results/{study}/jobs/timing-{job}.json",
    log:
        "results/{study}/jobs/timing-{job}.log",
    wildcard_constraints:
        study=glue.study_names,
        job="[0-9a-z-]+",
    resources:
        runtime=lambda wildcards, attempt: 2 * glue.minutes(wildcards, attempt),
        mem_mb=glue.megabytes,
    run:
        glue.make(sweep.timings(wildcards.study, wildcards.job), log)
