"""Plain ``nn.Module``s from ``[batch, channel, time]`` to class scores, and their training by Lightning."""
