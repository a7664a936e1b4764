from harnet.ops.rows import *  # noqa: F403


def real_rows(problems):
    return problems.real_rows()
