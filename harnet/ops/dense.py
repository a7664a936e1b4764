from harnet.ops.native.dense import *  # noqa: F403
