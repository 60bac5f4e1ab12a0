"""The process that does a study's runs, one at a time. `pool.Worker` starts it.

It sends the fingerprint of our code once it is ready, and then for each task any number of time limits
and one row.
"""

import os
import pickle
from multiprocessing.connection import Connection

from ...core.processes.fork_server import redirect_output
from .design.fingerprint import installed_fingerprint
from .task import perform


def serve(connection: Connection) -> None:
    connection.send(installed_fingerprint())
    redirect_output(os.devnull)  # from here on, only users' code would write there
    while True:
        try:
            task = pickle.loads(connection.recv())
        except EOFError:
            return
        connection.send(perform(task, lambda seconds, reason: connection.send((seconds, reason))))
