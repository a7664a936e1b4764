"""The reference is the density of any Gaussians, which makes no use of the triangle."""

from harnet.ops.gaussian import log_density

run = log_density
