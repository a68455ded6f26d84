"""The `restore` command."""

from collections.abc import Iterator
from itertools import groupby
from zoneinfo import ZoneInfo

from stationmaster.cli import flags
from stationmaster.cli.terminal import printable
from stationmaster.model.errors import BadInput, quoted, suggest
from stationmaster.model.times import iso


def restore(
    file: flags.BackupArgument,
    sites: flags.SitesOption = None,
    redis: flags.RedisOption = None,
    data: flags.DataOption = flags.DATA_FOLDER,
    force: flags.ForceOption = False,
) -> None:
    """Put a backup back. Stop the service first.

    With --force it also works on a damaged embedded store, and keeps the damaged files aside.
    """
    from redis.asyncio import Redis

    from stationmaster.cli.storage.connection import with_store
    from stationmaster.formats.storage import codec
    from stationmaster.formats.storage.backup import BackupPart, SavedSite, read_backup
    from stationmaster.runtime.cluster import backups

    # This first reading checks the whole file before anything is written.
    is_damaged = {part.site: part.is_damaged for part in read_backup(file) if isinstance(part, SavedSite)}
    names = sites or list(is_damaged)
    for site in (site for site in names if site not in is_damaged):
        raise BadInput(f"The backup has no site {quoted(site)}. {suggest(site, is_damaged)}")
    for site in (site for site in names if is_damaged[site]):
        raise BadInput(f"Site {site} was damaged when this backup was made. Name the others with --site.")

    def parts_with_sites() -> Iterator[tuple[SavedSite, BackupPart]]:
        state = None
        for part in read_backup(file):
            if state := part if isinstance(part, SavedSite) else state:
                yield state, part

    async def work(store: Redis) -> None:
        await backups.refuse_to_lose(store, names, force)
        for state, parts in groupby(parts_with_sites(), key=lambda pair: pair[0]):
            if state.site in names:
                await backups.restore(store, state, (part for _, part in parts if not isinstance(part, SavedSite)))
                as_of = iso(codec.load_head(state.head).now, ZoneInfo(state.timezone or "UTC"))
                where = "Redis" if redis else data
                print(printable(f"Restored {state.site} to {where}: {state.mode} data, as of {as_of}."))

    with_store(redis, data, work, may_be_new=True, expendable="everything" if force else "the end")
