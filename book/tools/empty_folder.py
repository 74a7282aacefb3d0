"""Run by each nbval kernel as it starts: a chapter must need no file that lies beside it."""

import os
import tempfile

_folder = tempfile.TemporaryDirectory()
os.chdir(_folder.name)
del os, tempfile  # a chapter must import its own
