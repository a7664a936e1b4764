"""The help pages, and ``harnet list``."""

from __future__ import annotations

import textwrap

STUDY = """\
harnet compares classifiers and sensor placements for activity recognition.

Examples
  harnet                                      a small study on simulated data
  harnet inspect walks/                       what harnet makes of your files
  harnet data=walks/ experiment=auto          choose recipe, window and sensors
  harnet data=walks.csv data.label=activity data.subject=user data.rate=50
  harnet data=dsads classifier=[nb,svm,ann] sensors=unit_combinations
  harnet data=falls/ events=[fall] false_alarms_per_hour=1
  harnet -m classifier=nb,gmm1 cv=rrss,kfold,loso      a sweep, one report

Commands (each has its own --help)
  inspect   show what was understood of the data, before anything is fitted
  report    merge the runs below a folder and write their report
  train     fit one model on all the data and save it
  predict   label, total and count new recordings with a saved model
  export    write a saved model as plain C
  doctor    versions, devices and checks of the kernels, for a bug report

Groups (`harnet list` has every choice, and the settings of each)
  data=        a path, a manifest.csv, or demo, table, dsads, hapt, pooled, ...
  features=    standard, rich, extended, invariant, accelerometer, raw, ...
  reduction=   pca, none, variance, named, forward, ...
  classifier=  one, or a list: [nb,gmm1,knn,svm,ann,tinyhar,minirocket]
  sensors=     all, search, unit_combinations, modality_combinations, ...
  cv=          loso (leave-one-subject-out), group_kfold, kfold, blocked, ...
  experiment=  auto, best, new_people, daily_sports, leg_motions, postures, ...

Settings
  out=DIR                    the run folder; the same command resumes in it
  window.seconds=2  window.overlap=0.5  only.subjects=[a,b]  only.classes=[...]
  classifier.knn.k=[1,3,7]   a grid of a hyperparameter
  only.rest=other            learn the time without a label as a null class
  smooth=auto                also score after smoothing over time
  adapt=true                 adapt to each test subject, without their labels
  class_weight=balanced      make rare classes count as much as common ones
  robustness=true            also score with the sensors turned at random
  learning_curve=true        accuracy against the number of training subjects
  dry_run=true               estimate the time and the memory, and stop
  cv.repeats=N  seed=0  margin=0.01  max_windows=N  trainer.max_epochs=20
  compute.device=cpu  compute.kernels=torch  compute.memory_gb=N

Options
  -m, --multirun             sweep over values separated by commas
  --config-dir DIR           also take choices from DIR/GROUP/NAME.yaml
  --cfg job, --version, --hydra-help (Hydra's other flags, tab completion)

In zsh, quote lists: 'classifier=[nb,svm]'. HARNET_CACHE moves the cache."""

INSPECT = """\
harnet inspect shows how data is read, and the command that studies it.

Examples
  harnet inspect walks/
  harnet inspect walks.csv data.label=activity data.rate=50
  harnet inspect data=dsads window.seconds=2 out=look

Given only a path, it looks for labels, subjects and sensors in the columns and
in the names of files and folders, and states each guess. It shows each column's
role, the rate, windows by subject and class, gaps, constant channels, zero
padding and dropped rows. It takes the data and window settings of a study;
`harnet list data table` explains those for your files.

It writes manifest.csv, with each file's label, subject and sensor unit. Correct
that in a spreadsheet, and run `harnet data=DIR/manifest.csv`."""

REPORT = """\
harnet report merges every run below a folder and writes their report.

Examples
  harnet report outputs/sweep
  harnet report outputs/sweep margin=0.02 out=paper

It writes results.csv, summary.csv, report.html, figures/, tables/ and
tensorboard/, and names missing shards and unfinished runs.

Settings
  margin=0.01   name the smallest sensor set within this much of the best
  out=DIR       write there instead of into the folder itself"""

TRAIN = """\
harnet train fits one model on all the data and saves it in one file.

Examples
  harnet train data=dsads classifier=svm out=DIR      DIR/model.safetensors
  harnet train data=dsads experiment=new_people sensors.units=[RL,LL] out=DIR
  harnet train data=walks/ window.seconds=2 classifier=forest out=DIR
  harnet train model=DIR data=my_walks/ out=DIR2      adapt it to a new subject

It takes a study's data, window, features, reduction, sensors, trainer, seed and
compute settings, and one classifier. Run a study first to learn what accuracy
to expect. A model that is already in DIR is kept under another name.

Settings (`harnet train --cfg job` prints all)
  calibrate=false         about five times as quick, but predict then has no
                          probability or smooth=auto
  class_weight=balanced   make rare classes count as much as common ones
  events=[fall]           a detector; false_alarms_per_hour=1 sets its threshold
  test_unknown=true       measure how well an unseen activity is told as such"""

PREDICT = """\
harnet predict labels a new recording with a saved model.

Examples
  harnet predict model=DIR/model.safetensors data.path=new.csv out=DIR2
  harnet predict model=DIR data=new/ smooth=auto unknown=true

It reads whatever data=table reads, and headerless files in the model's own
column order. Channels are matched by name and resampled. It writes
predictions.csv, bouts, events, each subject's totals and report.html, and
scores.csv if the data has labels. It warns of signals unlike those of training.

Settings
  smooth=auto     the smoothing over time that training chose; lag=SECONDS
  smooth=N        majority vote over N windows
  unknown=true    label as 'unknown' what is unlike anything in training
  count=true      the steps, repetitions or strokes in each bout, and cadence
  adapt=true      adapt to each subject's own recordings, without labels
  draft=elan      or label_studio: the bouts as a draft to correct in that tool
  probabilities=true   only.subjects=[a,b]   false_alarms_per_hour=N
  non_wear=60     minutes without movement that count as non-wear, or false
  data.rate=HZ    and data.timezone and the others in `harnet list data table`"""

LIST = """\
harnet list shows what there is to choose from.

Examples
  harnet list                    the choices of every group
  harnet list classifier         those of one group
  harnet list classifier svm     the settings of one choice, with defaults"""

EXPORT = """\
harnet export writes a saved model as plain C, and checks the C's labels.

Examples
  harnet export model=DIR/model.safetensors out=DIR3
  harnet export model=DIR data.path=new.csv prefix=walk out=DIR3
  harnet export model=DIR format=onnx out=DIR3

It writes harnet_model.c, harnet_model.h and example.c.

Settings
  data.path=FILE   recordings for the check; without it, generated windows
  prefix=NAME      the start of the files' and functions' names (harnet)
  format=onnx      a neural network as ONNX, instead of C"""

DOCTOR = """\
harnet doctor prints versions and devices, and checks and times each kernel.

Examples
  harnet doctor
  harnet doctor > doctor.txt     to attach to a bug report

Each kernel is checked against the plain tensor version of its operation."""

HELP = {
    "study": STUDY,
    "inspect": INSPECT,
    "report": REPORT,
    "train": TRAIN,
    "predict": PREDICT,
    "export": EXPORT,
    "list": LIST,
    "doctor": DOCTOR,
}


def list_command(arguments: list[str]) -> None:
    from harnet import catalog
    from harnet.terminal import print_line, result_console

    group, name = [*" ".join(arguments).replace("=", " ").split(maxsplit=1), "", ""][:2]
    if name:
        print_line(result_console(), catalog.preset_text(group, name).rstrip())
        return
    for shown in [group] if group else catalog.GROUPS:
        names = ", ".join(catalog.choices(shown))
        print(textwrap.fill(names, 80, initial_indent=f"{shown + '=':13}", subsequent_indent=" " * 13))
