# A mixture of 3 full-covariance Gaussians a class, fitted by EM.
gmm3:
  _target_: harnet.classifiers.mixture.GaussianMixture
  components: 3  # Gaussians a class
  regularisation: 1.0e-6  # added to every variance
  tolerance: 1.0e-3  # EM stops when a class's mean log-likelihood moves by less
  max_iterations: 200  # of EM
  priors: equal  # or empirical
  class_weight: null  # or balanced: rare classes count as much as common ones
