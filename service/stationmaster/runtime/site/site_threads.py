"""The work that a replica's sites do off the event loop, with the time that each kind may take."""

from stationmaster.runtime.threads import ThreadQueue

_PREPARING_SECONDS = 30
_READING_FEEDS_SECONDS = 60
_READING_FILES_SECONDS = 600  # they may hold a country's GTFS
_ENQUIRY_SECONDS = 20
_SHORT_SECONDS = 0.05  # most sites are prepared within this, and a takeover has hundreds of them


class SiteThreads:
    """A queue for each kind of long work. All the sites of a replica share them."""

    def __init__(self) -> None:
        self.preparing = ThreadQueue(_PREPARING_SECONDS, _SHORT_SECONDS)
        self.feeds, self.files = ThreadQueue(_READING_FEEDS_SECONDS), ThreadQueue(_READING_FILES_SECONDS)
        self.enquiries, self.summaries = ThreadQueue(_ENQUIRY_SECONDS), ThreadQueue(_ENQUIRY_SECONDS)
