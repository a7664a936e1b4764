# Your own recordings. null leaves a matter to the reader; `harnet inspect` shows what it made of them.
# A column is given by its name or its number from 1; none says that there is no such column.
_target_: harnet.data.table.read_table
path: ???  # a file, folder, glob or archive of recordings, or a manifest.csv that lists them
name: null  # the data set's name in results
reader: null  # your own function from a path to a data frame, such as my_module.read
files: null  # globs that choose among the files, such as [acc*.csv, "!*_old.csv"]
pattern: null  # fields in paths, such as "{subject}/{label}_*.csv"; also {recording}, {unit}, {modality}, {number}

columns: null  # names for all columns, such as [time, wrist_acc_xyz, _, label]; _ skips one
channels: null  # columns to use, or what each is: {a1: left_wrist_acc_x, ...}
unit: null  # the body site of channels that name none
physical_units: null  # by modality, such as {acc: g, gyro: deg/s}; or a factor, or [factor, offset]
subject: null  # a column, or file, folder or sheet
subjects_guessed: false  # true if they may be other groups than subjects; no score is then called a new subject's
recording: null  # columns that tell trials apart
sensor: null  # the column or columns that say which sensor each row is from
sensor_names: null  # what their codes mean, such as {0: acc, 1: gyro}; or that mapping for each column

label: null  # a column, or file, folder or sheet
label_names: null  # renames or merges labels, such as {1: walking, 2: running}
unlabelled: null  # labels that mean no label, such as [0]
default_label: null  # the label of samples that have none
label_table: null  # a file of start, end and label; or one from ELAN, Label Studio or BORIS; or a bouts.csv
label_columns: null  # names for all its columns, such as [subject, start, end, label]
label_clock: null  # what its times are: file, elapsed or samples

label_offset: null  # seconds to add to its times, such as how long after the sensor the video began
label_tier: null  # the tier, category or annotator to take from a labelling tool's file
count_column: null  # each recording's true number of steps or repetitions; null takes one called count or reps
time: null  # a column
time_unit: null  # of numeric times: s, ms, us, ns, min, h or day
time_format: null  # of dates, such as "%d/%m/%Y %H:%M:%S%.f"
timezone: null  # where the recording was made, such as Europe/London, for times that name no zone
rate: null  # Hz at which the data was sampled; timestamps, if any, must agree within 15%
resample: null  # Hz to convert the data to

max_gap: null  # seconds to interpolate across; null is 0.1 s or 4.5 sample periods, whichever is longer
zeros: gap  # runs of 0,0,0 from a sleeping device: gap, or keep them as samples
strict: false  # stop at the first damage instead of mending and reporting it

header: null  # the line of column names, or 0 for none
separator: null  # one character, or comma, semicolon, tab, pipe or space
decimal: null  # point or comma
encoding: null  # such as cp1250
sheet: null  # of a workbook; null reads all
