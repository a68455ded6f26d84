"""Decides when a site that overruns is set aside, and when it is tried again. Times are monotonic seconds."""

from dataclasses import dataclass, field

_MOST_OVERRUNS, _WITHIN_SECONDS = 3, 600
_RESTART_SECONDS = 1
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 60, 3600


@dataclass
class OverrunRecord:
    """One site's recent overruns on this replica. `files` stands for the version of its files that they were with."""

    files: object
    is_set_aside: bool = False
    pause: float = 0  # for which it was last set aside
    not_before: float = 0  # when it may next be started
    _times: list[float] = field(default_factory=list)

    def count(self, now: float) -> bool:
        """Count an overrun. Returns whether this is the one that sets the site aside."""
        if self.is_set_aside:
            return False
        self._times = [*(time for time in self._times if now < time + _WITHIN_SECONDS), now]
        self.is_set_aside = len(self._times) >= _MOST_OVERRUNS
        if self.is_set_aside:
            # It starts again with a clean count, which lets it find and reject a bad event that is waiting for it.
            self._times, self.pause = [], min(_LONGEST_PAUSE_SECONDS, 2 * self.pause or _FIRST_PAUSE_SECONDS)
        self.not_before = now + (self.pause if self.is_set_aside else _RESTART_SECONDS)
        return self.is_set_aside

    def review(self, now: float, files: object) -> None:
        """End the pause if it is over. Changed files end it at once, and give the site a fresh start."""
        if files is not self.files:
            self.files, self._times, self.pause, self.not_before = files, [], 0, now
        self.is_set_aside &= now < self.not_before

    def has_expired(self, now: float) -> bool:
        """Whether the site has run well for so long that its overruns no longer count."""
        return now > self.not_before + _WITHIN_SECONDS
