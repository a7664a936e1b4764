from harnet.ops.native.threads import *  # noqa: F403
