"""Train one model: the fit on all the data, and the held-out fits that calibrate it."""
