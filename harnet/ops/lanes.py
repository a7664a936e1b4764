from harnet.ops.native.lanes import *  # noqa: F403
