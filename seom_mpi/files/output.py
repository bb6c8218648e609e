"""The path that a job writes to: checked and claimed before any computing."""

import os
from pathlib import Path

from seom_mpi.errors import InputError
from seom_mpi.files.claim import Claim


class Output:
    """`path` is where a symbolic link leads, so that replacing the file keeps the link.

    A file already there is refused with the words `advice`, unless that is None.
    """

    def __init__(self, path: str | os.PathLike[str], advice: str | None) -> None:
        self.path = Path(os.path.realpath(os.path.expanduser(path)))
        if os.path.exists(self.path) and not os.path.isfile(self.path):
            kind = "a folder" if self.path.is_dir() else "not a regular file"
            raise InputError(f"the output {path} is {kind}: give a file's name.")
        if not os.path.isdir(self.path.parent):
            raise InputError(f"cannot write {path}: there is no folder {self.path.parent}.")
        self.claim = Claim(self.path)
        if advice is not None and self.path.exists():
            self.claim.release()
            raise InputError(f"{path} already exists: {advice}.")
