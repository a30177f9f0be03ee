"""The script that a worker process runs. It loads neither this package nor the user's main module.

Pickles come on standard input: sys.path, the task, and then each x. An empty reply means that the task is loaded.
"""

import faulthandler
import io
import os
import pickle
import sys
import traceback


def serve() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb", buffering=0)
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(2, 1)  # what f prints goes to standard error
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # as there, a letter that the locale lacks is no failure
    if hasattr(os, "register_at_fork"):  # a fork that kept the pipe open would hide this process's death
        os.register_at_fork(after_in_child=lambda: os.dup2(nothing, replies.fileno()))
    faulthandler.enable()
    try:
        sys.path[:] = pickle.load(requests)
        pickled = pickle.load(requests)
        try:
            task = pickle.loads(pickled)
        except Exception as error:
            pickle.dump("".join(traceback.format_exception_only(error)).strip(), replies)
            return
        pickle.dump("", replies)
        while True:
            pickle.dump(tuple(task(pickle.load(requests))), replies)
    except (EOFError, BrokenPipeError):
        return


if __name__ == "__main__":
    serve()
