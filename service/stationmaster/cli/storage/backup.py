"""The `backup` command."""

import gzip
import os

from stationmaster.cli import flags
from stationmaster.cli.files import refuse_if_unwritable
from stationmaster.cli.terminal import counted, fail
from stationmaster.model.errors import BadInput


def backup(
    file: flags.BackupArgument,
    sites: flags.SitesOption = None,
    redis: flags.RedisOption = None,
    data: flags.DataOption = flags.DATA_FOLDER,
    force: flags.ForceOption = False,
) -> None:
    """Copy the stored sites and their journals to a file. The service may go on running."""
    from redis.asyncio import Redis

    from stationmaster.cli.storage.connection import with_store
    from stationmaster.formats.storage.backup import END, HEADER, SavedSite, line_of
    from stationmaster.runtime.cluster import backups

    refuse_if_unwritable("FILE", file)
    if file.exists() and not force:
        raise BadInput(f"{file} exists already. Name another file, or give --force.")
    draft = file.with_name(f".{file.name}.new")

    async def work(store: Redis) -> None:
        names, records, damaged = await backups.stored_sites(store, sites or ()), 0, []
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb") as raw:
            with gzip.GzipFile("", "wb", 3, raw) as out:
                out.write(HEADER)
                for site in names:
                    async for part in backups.parts_of(store, site):
                        out.write(line_of(part))
                        records += not isinstance(part, SavedSite)
                        damaged += [site] if isinstance(part, SavedSite) and part.is_damaged else []
                out.write(END)
            raw.flush()
            os.fsync(raw.fileno())
        draft.replace(file)
        print(f"{counted(len(names), 'site')} and {counted(records, 'journal record')}, written to {file}.")
        if damaged:
            listed = ", ".join(damaged)
            fail(f"The stored state of {listed} is damaged. Keep an earlier backup: this cannot restore it.")

    try:
        with_store(redis, data, work)
    finally:
        draft.unlink(missing_ok=True)
