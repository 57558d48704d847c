"""Gives a file that replaces another the same owner and permissions, so that a team is not locked out."""

import os
import shutil
import stat
import sys
from contextlib import suppress
from pathlib import Path

_ACCESS_LIST = "system.posix_acl_access"


def copy_access(original: Path, replacement: Path) -> bool:
    """Copies the owner, group and permissions, as far as this user may. False if the group has lost its access.

    Only an administrator can keep another user as the owner. On Windows, a new file takes its folder's permissions.
    """
    was = original.stat()
    if sys.platform != "win32":
        for owner, group in ((-1, was.st_gid), (was.st_uid, -1)):
            with suppress(OSError):
                os.chown(replacement, owner, group)
    shutil.copymode(original, replacement)
    if sys.platform == "linux":
        with suppress(OSError):  # Most files have no access list, and some disks cannot hold one.
            os.setxattr(replacement, _ACCESS_LIST, os.getxattr(original, _ACCESS_LIST))
    needs_its_group = was.st_mode & (stat.S_IRGRP | stat.S_IROTH) == stat.S_IRGRP
    return replacement.stat().st_gid == was.st_gid or not needs_its_group
