# Solver jobs. Each writes its runs' netCDF files and a log; imexcore/pipeline/jobs.py says why.


rule solve:
    output:
        "results/{study}/jobs/{job,run-[0-9a-f]+}.{generation}.log",
    resources:
        runtime=lambda wildcards, attempt: sweep.minutes(wildcards.study, wildcards.job, attempt),
        mem_mb=lambda wildcards, attempt: sweep.megabytes(wildcards.study, wildcards.job, attempt),
    run:
        with glue.job_errors():
            sweep.run_job(wildcards.study, wildcards.job, output[0])


use rule solve as solve_batch with:
    output:
        "results/{study}/jobs/{job,batch-[0-9a-z-]+}.{generation}.log",
