"""The `recover` command."""

from stationmaster.cli import flags
from stationmaster.model.errors import BadInput


def recover(data: flags.DataOption = flags.DATA_FOLDER) -> None:
    """Mend a damaged embedded store. Stop the service first.

    It keeps every commit up to the first damage, and says what is lost. The damaged files are copied aside first.
    """
    from redis.asyncio import Redis

    from stationmaster.cli.storage.connection import with_store
    from stationmaster.runtime.embedded.servers import running_store

    if running_store(data):
        raise BadInput(f"A service is using the data folder {data}. Stop it first.")
    if not (data / "appendonlydir").is_dir():
        raise BadInput(f"Nothing is stored in {data}. Give the service's --data.")

    async def work(_: Redis) -> None:
        print(f"The embedded store in {data} can be used.")

    with_store(None, data, work, may_be_new=True, expendable="after the damage")
