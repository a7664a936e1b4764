# @package _global_
# The methods of Tunçel, Altun and Barshan (2009), for two channels. Their recordings are not public.
defaults:
  - override /data: dsads
  - override /features: gyro_pair
  - override /classifier: [bdm, lsm, knn, dtw1, dtw2, svm, ann]

classifier:
  knn:
    k: [1, 2, 3, 4, 5, 7, 10, 14, 20, 28, 40, 55]
  svm:
    strategy: ovr
    gamma: 4.0
  ann:
    hidden: [9]
    learning_rate: 0.3
    momentum: 0.0
    batch_size: 1
    initial_weights: [0.0, 1.0]
    error_goal: 0.06
    max_epochs: 5000
    patience: 5000  # only the goal and the cap stop it
    reject_above: 0.15

# Settings that hold for one choice of a group only.
when:
  data=dsads:
    # As near to the paper's 448 windows as DSADS comes: one subject, eight motions of the legs, two gyroscope axes.
    data:
      padding: trim  # the zeros that end some segments would give their label away
    only:
      subjects: [p1]
      classes:
        - standing
        - ascending stairs
        - descending stairs
        - walking on flat treadmill
        - running on treadmill
        - stepper
        - cycling vertical
        - jumping
    sensors:
      channels: [RL_gyro_z, LL_gyro_z]
  data=demo:
    sensors:
      channels: [ankle_gyro_x, ankle_gyro_y]
  cv=rrss:
    cv:
      train_share: 0.5
      repeats: 100
  cv=kfold:
    cv:
      folds: 8
      stratified: true
      repeats: 100
  reduction=none:
    # Rules read features by name, so they join only where all are kept.
    # The seven tests are those of Tunçel et al. (2009), section 4.2.
    # Their arrangement is harnet's own example, NOT the paper's tree: each leaf takes the majority training class.
    classifier:
      rules:
        _target_: harnet.classifiers.rules.Rules
        tree:
          feature: second.variance
          below: 0.1
          then:
            feature: first.variance
            below: 0.1
            then: {feature: first.max, over: first.min, below: 0.1, then: {majority: true}, else: {majority: true}}
            else: {feature: second.variance, over: second.autocovariance_min, above: 1.04, then: {majority: true}, else: {majority: true}}
          else:
            feature: first.min
            above: 0.6
            then: {feature: cross.max, below: 0.4, then: {majority: true}, else: {majority: true}}
            else: {feature: second.max, over: second.min, below: 1.4, then: {majority: true}, else: {majority: true}}

hydra:
  sweeper:
    params:
      # The paper's five, and `none`, which also serves `rules`.
      reduction: inspection14,inspection14_pca,variance,pca8,forward,none
      cv: rrss,kfold,loo
