# Jobs run in Snakemake's own threads: the kernels release the GIL, and a new process would
# cost a second for each job.
force-use-threads: true
scheduler: greedy
# A failed run must not stop the tables and plots that report it.
keep-going: true
# A killed sweep resumes by itself. imexcore holds its own lock, which cannot go stale.
rerun-incomplete: true
nolock: true
