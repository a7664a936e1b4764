# Arguments of Lightning's Trainer. Callbacks and loggers hear every classifier; the rest is for the deep networks.
# Add others with +, as in +trainer.max_time=00:01:00:00.
max_epochs: 100
precision: 32-true  # bf16-mixed is faster where the hardware has bfloat16
gradient_clip_val: null
limit_train_batches: null  # batches an epoch, drawn anew each time; null for all
callbacks: {}  # by name, each with a _target_
logger: {}  # likewise; the run's own TensorBoard gets the curves in any case
