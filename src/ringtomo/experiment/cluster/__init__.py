"""Running on a cluster: sweeps, submitting jobs to SLURM, and the tasks that srun starts."""
