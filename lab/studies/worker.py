"""The process that does a study's runs, one at a time. `pool.Worker` starts it.

It sends True once it is ready, and then for each task any number of time limits and one row.
"""

import os
import sys
from multiprocessing.connection import Connection

from .task import perform


def serve(connection: Connection) -> None:
    connection.send(True)
    os.dup2(sys.stdout.fileno(), sys.stderr.fileno())  # from here on, only users' code would write there
    while True:
        try:
            task = connection.recv()
        except EOFError:
            return
        connection.send(perform(task, lambda seconds, reason: connection.send((seconds, reason))))


if __name__ == "__main__":
    serve(Connection(int(sys.argv[1])))
