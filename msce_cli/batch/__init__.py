"""Workers, sweeps and Slurm."""
