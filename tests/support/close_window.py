"""Runs a generated Qt program, and closes its window as a user would after some seconds.

usage: close_window.py SECONDS PROGRAM [ARGUMENT ...]
"""

import runpy
import sys
from pathlib import Path

from PyQt5 import Qt


def main():
    milliseconds = int(1000 * float(sys.argv[1]))
    event_loop = Qt.QApplication.exec_

    # The wait starts with the event loop, so that time spent compiling kernels does not count.
    def event_loop_with_timer(application):
        Qt.QTimer.singleShot(milliseconds, application.closeAllWindows)
        return event_loop()

    Qt.QApplication.exec_ = Qt.QApplication.exec = event_loop_with_timer
    sys.argv = sys.argv[2:]
    sys.path.insert(0, str(Path(sys.argv[0]).parent))
    runpy.run_path(sys.argv[0], run_name="__main__")


if __name__ == "__main__":
    main()
