# What every command shares. harnet lays out its own folders and output, so Hydra's logs are off.
defaults:
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

out: null  # the run folder, or a sweep's root; null makes one under outputs/

compute:
  device: auto  # a CUDA or ROCm GPU, else the CPU; or cpu, cuda, cuda:N, mps
  kernels: auto  # Numba on a CPU, Triton on a GPU; torch or triton forces one
  memory_gb: null  # working memory for a batch of cells; null is 2 on a CPU, and half of what is free on a GPU
  threads: null  # null takes this job's share of the cores

hydra:
  output_subdir: null
