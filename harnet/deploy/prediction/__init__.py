"""Label new data with a model, as whole recordings or as a stream."""
