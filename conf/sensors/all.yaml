_target_: harnet.study.sensors.Sensors
units: null  # only these body sites, such as [RL,LL]
modalities: null  # only these kinds, such as [acc]
channels: null  # only these channels, by name
combine: none
max_units: null  # compare only sets of at most so many units
required: null  # units that every compared set has, such as [wrist]
