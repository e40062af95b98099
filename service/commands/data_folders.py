"""The commands that copy the embedded Redis's data to a file and back, and that verify it."""

from argparse import Namespace
from pathlib import Path

from service.commands import USUAL_DATA_FOLDER, AddCommand, add_data_folder


def add_commands(add: AddCommand) -> None:
    backup = add(
        "backup", help="copy a data folder's jobs and stored records to a file, even while it is served"
    )
    restore = add("restore", help="fill a new data folder from a backup")
    for command in (backup, restore):
        command.add_argument("file", type=Path, help="the backup")
        add_data_folder(command)
    check = add("check", help="verify every record of a data folder, even while it is served")
    add_data_folder(check)
    check.add_argument(
        "--trim",
        action="store_true",
        help="first cut a damaged log of writes at the damage, which loses all that was stored after it",
    )
    check.set_defaults(run=_check)
    backup.set_defaults(run=_backup)
    restore.set_defaults(run=_restore)


def _backup(options: Namespace) -> int:
    from service.runtime.backups import back_up

    back_up(options.data_dir, options.file)
    print(f"{options.file} holds the backup. It has policy data in it, so keep it private.")
    return 0


def _check(options: Namespace) -> int:
    from service.runtime.checks import check_folder, check_outside, trim_folder
    from service.runtime.startup import configure
    from workers.settings import StoreSettings

    url = configure(StoreSettings, "check").redis_url
    if options.trim:
        trim_folder(options.data_dir)
    elif url and options.data_dir == USUAL_DATA_FOLDER:
        return check_outside(url)
    return check_folder(options.data_dir)


def _restore(options: Namespace) -> int:
    from service.runtime.backups import restore

    restore(options.file, options.data_dir)
    print(f"The backup is restored. Start it with `annuitas serve --data-dir {options.data_dir}`.")
    return 0
