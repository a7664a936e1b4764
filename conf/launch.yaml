# What every command shares. harnet lays out its own folders and output, so Hydra's logs are off.
defaults:
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

out: null  # the run folder, or a sweep's root; null makes one under outputs/

compute:
  device: auto  # cpu, cuda, cuda:N or mps
  kernels: auto  # torch forces the tensor versions on a CPU
  memory_gb: 2.0  # working memory for a batch of cells
  threads: null  # null takes this job's share of the cores

hydra:
  output_subdir: null
