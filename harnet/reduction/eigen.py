from harnet.ops.eigen import *  # noqa: F403
