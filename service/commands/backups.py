"""The commands that copy the embedded Redis's data to a file, and back."""

from argparse import Namespace
from pathlib import Path

from service.commands import AddCommand, add_data_folder


def add_commands(add: AddCommand) -> None:
    backup = add(
        "backup", help="copy a data folder's jobs and stored records to a file, even while it is served"
    )
    restore = add("restore", help="fill a new data folder from a backup")
    for command in (backup, restore):
        command.add_argument("file", type=Path, help="the backup")
        add_data_folder(command)
    backup.set_defaults(run=_backup)
    restore.set_defaults(run=_restore)


def _backup(options: Namespace) -> int:
    from service.runtime.backups import back_up

    back_up(options.data_dir, options.file)
    print(f"{options.file} holds the backup. It has policy data in it, so keep it private.")
    return 0


def _restore(options: Namespace) -> int:
    from service.runtime.backups import restore

    restore(options.file, options.data_dir)
    print(f"The backup is restored. Start it with `annuitas serve --data-dir {options.data_dir}`.")
    return 0
