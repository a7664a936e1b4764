# Timed up-and-go trials with a phone (SP) and a watch (SW) (Matey-Sanz, Casteleyn and Granell, 2023; CC BY 4.0).
# Most bouts last 0.6 to 2.7 s, so try window.seconds=0.5 window.labels=majority.
defaults: [table, _self_]
name: spsw
files: ["s??_*.csv"]
pattern: "{subject}_{recording}_{unit}.csv"
physical_units: {acc: m/s^2, gyro: rad/s}
resample: 100  # the nominal rate; the phone runs at 102.4 Hz and the watch at 104.3 Hz
max_gap: 0.2
