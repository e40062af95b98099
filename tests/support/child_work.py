"""Work for a child process, which must be able to import it."""

import os
import signal
import time


def shout(source, target):
    target.write(source.read().upper())
    return os.getpid()


def crash(*_):
    os.kill(os.getpid(), signal.SIGKILL)


def panic(source, _):
    raise BaseException(source.read())


def hang(*_):
    time.sleep(60)
