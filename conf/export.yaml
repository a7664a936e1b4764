# harnet export: write a saved model as C, or a neural network as ONNX, and check it against Python.
defaults:
  - launch
  - data: table
  - _self_

model: ???  # a model.safetensors, or the folder that holds it
format: c  # or onnx
prefix: harnet  # the start of the C files' and functions' names

data:
  path: null  # recordings for the check; null generates some
