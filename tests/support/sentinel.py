"""A Redis master and its replica, watched by a Sentinel. `address` follows the master, as a managed service's does."""

from contextlib import ExitStack, suppress

import redis

from tests.support.servers import HOST, Process, Proxy, Redis, eventually, free_port, installed

NAME = "railway"


class WatchedPair(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self._folder = folder

    def __enter__(self):
        super().__enter__()
        self._nodes = [self.enter_context(Redis(self._folder / name, "--repl-diskless-sync-delay", 0)) for name in "ab"]
        first, second = self._nodes
        ask(second, "REPLICAOF", HOST, first.port)
        self.address, port = self.enter_context(Proxy(first.port)), free_port()
        self._sentinel = Process(self._folder / "sentinel", [installed("redis-server"), "conf", "--sentinel"], port)
        settings = f"monitor {NAME} {HOST} {first.port} 1", f"down-after-milliseconds {NAME} 1500"
        lines = f"bind {HOST}", f"port {port}", *(f"sentinel {each}" for each in settings)
        (self._sentinel.folder / "conf").write_text("\n".join((*lines, f"sentinel failover-timeout {NAME} 3000\n")))
        self.enter_context(self._sentinel)
        ask(self._sentinel, "SENTINEL", "DEBUG", "INFO-PERIOD", 300, "PUBLISH-PERIOD", 300)
        self.url = f"redis+sentinel://{HOST}:{port}/{NAME}"
        eventually(self.is_whole, 40)
        return self

    @property
    def master(self):
        _, port = ask(self._sentinel, "SENTINEL", "GET-MASTER-ADDR-BY-NAME", NAME)
        return next(node for node in self._nodes if node.port == int(port))

    @property
    def replica(self):
        master = self.master
        return next(node for node in self._nodes if node is not master)

    def is_whole(self):
        """Whether the Sentinel has a replica that it could promote."""
        with suppress(redis.RedisError), _client(self._sentinel) as sentinel, _client(self.replica) as replica:
            known = [(each["flags"], each["master-link-status"]) for each in sentinel.sentinel_slaves(NAME)]
            is_calm = sentinel.sentinel_master(NAME)["flags"] == "master"
            return is_calm and known == [("slave", "ok")] and replica.info().get("master_link_status") == "up"
        return False

    def fail_over(self, by_killing):
        eventually(self.is_whole, 40)
        old = self.master
        old.kill() if by_killing else ask(self._sentinel, "SENTINEL", "FAILOVER", NAME)
        eventually(lambda: self.master is not old, 40)
        self.address.target = self.master.port
        if by_killing:
            old.start()  # as a master, until the Sentinel demotes it


def ask(server, *words):
    with _client(server) as client:
        return client.execute_command(*words)


def _client(server):
    return redis.Redis(HOST, server.port, retry=None, protocol=2)
