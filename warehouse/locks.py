"""Asks the system whether another process has a file locked. Its error messages vary with its language."""

import sys
from pathlib import Path

if sys.platform == "win32":
    import _winapi

    _SHARING_VIOLATION, _LOCK_VIOLATION = 32, 33
    _SHARE_READING = 1

    def is_open_for_writing(path: Path) -> bool:
        try:
            handle = _winapi.CreateFile(
                str(path), _winapi.GENERIC_READ, _SHARE_READING, _winapi.NULL, _winapi.OPEN_EXISTING, 0, _winapi.NULL
            )
        except OSError as error:
            return error.winerror in (_SHARING_VIOLATION, _LOCK_VIOLATION)
        _winapi.CloseHandle(handle)
        return False

else:
    import errno
    import fcntl
    from contextlib import suppress

    def is_open_for_writing(path: Path) -> bool:
        """Ask only after DuckDB has failed to open the file, since asking drops this process's own locks on it."""
        with suppress(OSError), path.open("rb") as file:
            try:
                fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except OSError as error:
                return error.errno in (errno.EACCES, errno.EAGAIN)
        return False
